"""What an agent is told after a round. Each class holds only what its mode reveals."""

from dataclasses import dataclass, field
from typing import ClassVar

from ddgym.domain import Interval, Parameter
from ddgym.piecewise import Piecewise
from ddgym.surface import Surface

MODES = ("bandit", "semi-bandit", "full")  # Poorest first.


@dataclass(frozen=True)
class Feedback:
    """Bandit feedback: the parameter that was played, and its utility."""

    mode: ClassVar[str] = "bandit"
    parameter: Parameter
    utility: float


@dataclass(frozen=True)
class SemiBanditFeedback(Feedback):
    """Also the utility on the whole cell around the parameter. `has_rounded_edges` is the family's."""

    mode: ClassVar[str] = "semi-bandit"
    cell_utility: Piecewise
    has_rounded_edges: bool = field(default=False, kw_only=True, repr=False)

    @property
    def cell(self) -> Interval:
        return self.cell_utility.domain


@dataclass(frozen=True)
class FullFeedback(SemiBanditFeedback):
    """Also the dual function: the utility of every parameter."""

    mode: ClassVar[str] = "full"
    function: Piecewise


@dataclass(frozen=True)
class SurfaceFeedback(Feedback):
    """Full feedback with several parameters: a function to evaluate at any points, and no cell."""

    mode: ClassVar[str] = "full"
    function: Surface


def is_as_rich(mode: str, needed: str) -> bool:
    """Whether `mode` reveals all that `needed` does."""
    return MODES.index(mode) >= MODES.index(needed)
