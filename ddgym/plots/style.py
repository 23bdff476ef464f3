"""The look that every figure shares. Figures are built without pyplot, so they need no display."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ddgym.piecewise import Piecewise

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")


def new_figure(
    rows: int = 1, columns: int = 1, size: tuple[float, float] = (5.5, 3.6), **options: Any
) -> tuple[Figure, Any]:
    """A figure with a grid of axes, each `size` inches; `options` go to `Figure.subplots`."""
    figure = Figure(figsize=(size[0] * columns, size[1] * rows), layout="constrained")
    axes = figure.subplots(rows, columns, **options)
    for panel in figure.axes:
        panel.set_prop_cycle(color=COLORS)
        panel.spines[["top", "right"]].set_visible(False)
    return figure, axes


def draw_function(axes: Axes, function: Piecewise, **options: Any) -> None:
    """Draw a function with its jumps upright; one with very many pieces is sampled."""
    points = np.linspace(*function.domain, 1200)
    if len(function) <= len(points):
        points = np.unique(np.concatenate((points, function.edges, np.nextafter(function.edges[1:], -np.inf))))
    axes.plot(points, function(points), **options)


def save(figure: Figure, stem: Path, formats: tuple[str, ...] = ("png", "pdf")) -> None:
    """Write the figure once in each format, as `stem` with that ending."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    for ending in formats:
        figure.savefig(f"{stem}.{ending}", dpi=150)
