"""Training and held-out utility against rho."""

from collections.abc import Sequence

from matplotlib.figure import Figure

from ddgym.piecewise import Piecewise
from ddgym.plots.style import COLORS, draw_function, new_figure


def tuning_curves(panels: Sequence[tuple[Piecewise, Piecewise | None, float]], title: str) -> Figure:
    """A panel for each parameter, from its training curve, its held-out curve and its tuned value."""
    figure, grid = new_figure(columns=len(panels), squeeze=False, sharey=True)
    for index, (axes, (training, held_out, tuned)) in enumerate(zip(grid[0], panels, strict=True)):
        draw_function(axes, training, label="training", color=COLORS[0])
        if held_out is not None:
            draw_function(axes, held_out, label="held out", color=COLORS[1])
        axes.axvline(tuned, color="black", linestyle="--", linewidth=1, label=f"tuned: {tuned:.4g}")
        axes.set_xlabel("rho" if len(panels) == 1 else f"rho[{index}], with the rest as tuned")
        axes.legend(frameon=False)
    grid[0, 0].set_ylabel("mean utility")
    figure.suptitle(title, parse_math=False)
    return figure
