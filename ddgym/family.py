"""The interface of a parametrised algorithm."""

import copy
import math
from abc import ABC, abstractmethod
from pathlib import Path
from typing import Any, Generic, Self, TypeVar

import numpy as np

from ddgym.bounds import Bounds
from ddgym.checks import one_of
from ddgym.domain import Domain, Floats, Interval, Parameter, as_domain, as_parameter, sides
from ddgym.feedback import MODES, Feedback, FullFeedback, SemiBanditFeedback, SurfaceFeedback
from ddgym.piecewise import Piecewise
from ddgym.surface import Surface

Instance = TypeVar("Instance")

MAX_PIECES = 1_000_000


class Family(ABC, Generic[Instance]):
    """Algorithms for one problem, indexed by a parameter rho in `domain`.

    With one parameter, write `solve`, `utility` and `cell`; the rest follows, and can be overridden for speed.
    With several, rho is a tuple: write `solve` and `utility`, and `section` for exact searches along the axes.
    """

    #: The meaning of each entry of `features`.
    feature_names: tuple[str, ...] = ()
    #: Whether breakpoints that coincide on paper can come out as different doubles on different instances.
    has_rounded_edges: bool = False

    def __init__(self, domain: Domain) -> None:
        self.domain = self.check_domain(as_domain(domain))

    def check_domain(self, domain: Domain) -> Domain:
        """Return `domain`, or raise ValueError if the algorithm is not defined on all of it."""
        return domain

    def with_domain(self, domain: Domain) -> Self:
        """The same algorithms on another domain."""
        family = copy.copy(self)
        family.domain = self.check_domain(as_domain(domain))
        if family.dimension != self.dimension:
            raise ValueError(f"{type(self).__name__} has {self.dimension} parameter(s), unlike the domain {domain}")
        return family

    @property
    def dimension(self) -> int:
        return len(sides(self.domain))

    @property
    def feedback_modes(self) -> tuple[str, ...]:
        """The modes that this family can give."""
        return MODES if self.dimension == 1 else ("bandit", "full")

    @property
    def approximation(self) -> str | None:
        """In what way the dual functions are approximate; None if they are exact."""
        return None

    @abstractmethod
    def solve(self, instance: Instance, rho: Parameter) -> Any:
        """The algorithm's output."""

    @abstractmethod
    def utility(self, instance: Instance, rho: Parameter) -> float:
        """The worth of that output, from one plain run; higher is better."""

    def cell(self, instance: Instance, rho: float) -> Interval:
        """The interval [lo, hi) that holds `rho` and inside which the output stays the same.

        Cells partition the domain, whichever rho is asked for, and the last one is closed.
        """
        raise NotImplementedError(f"{type(self).__name__} has no cells, so it gives no semi-bandit feedback")

    def reveal(self, instance: Instance, rho: float) -> tuple[float, Piecewise]:
        """The utility at `rho`, and the utility on its cell. Override this where pieces are not flat."""
        lo, hi = self.cell(instance, rho)
        utility = self.utility(instance, rho)
        # On an edge the tie-break may give a utility that the inside of the cell does not have.
        inside = utility if lo < rho < hi else self.utility(instance, (lo + hi) / 2)
        return utility, Piecewise.constant(lo, hi, inside)

    def dual(self, instance: Instance) -> Piecewise:
        """The utility as an exact function of rho; by default, found cell by cell from the left."""
        if self.dimension > 1:
            raise ValueError(f"{type(self).__name__} has several parameters, so use `utilities` or `section`")
        rho, end = self.domain
        cells: list[Piecewise] = []
        while rho < end:
            cells.append(self.reveal(instance, rho)[1])
            if cells[-1].domain[1] <= rho:
                raise ValueError(f"{type(self).__name__} gave the cell {cells[-1].domain}, which lacks rho = {rho}")
            check_pieces(len(cells))
            rho = cells[-1].domain[1]
        edges = np.concatenate([[self.domain[0]], *(cell.edges[1:] for cell in cells)])
        all_flat = all(cell.is_step for cell in cells)
        values = np.concatenate([cell.values if all_flat else cell.coefficients for cell in cells])
        return Piecewise(edges, values, reciprocal=any(cell.reciprocal for cell in cells))

    def utilities(self, instance: Instance, points: Floats) -> Floats:
        """The utility at each row of `points`, of shape (m, d)."""
        return np.array([self.utility(instance, as_parameter(point, self.domain)) for point in points], dtype=float)

    def section(self, instance: Instance, rho: Parameter, axis: int) -> Piecewise:
        """With several parameters: the utility on the line through `rho` along `axis`.

        The default samples 64 points, so its edges are only that precise; override it with an exact sweep.
        """
        lo, hi = self.domain[axis]
        edges = np.linspace(lo, hi, 65)
        points = np.tile(np.asarray(rho, dtype=float), (64, 1))
        points[:, axis] = (edges[:-1] + edges[1:]) / 2
        return Piecewise(edges, self.utilities(instance, points))

    def bounds(self, instance: Instance) -> Bounds:
        """What can be said of `instance` without running the algorithm."""
        return Bounds()

    def features(self, instance: Instance) -> Floats:
        """The context: one cheap number of order 1 for each of `feature_names`."""
        return np.empty(0)

    def read(self, path: Path) -> list[Instance]:
        """The instances in a file."""
        raise ValueError(f"{type(self).__name__} has no file reader, so give it instances, not the path {path}")

    def check_mode(self, mode: str) -> str:
        """Return `mode`, or refuse it by name if this family cannot give it."""
        if one_of("feedback mode", mode, MODES) not in self.feedback_modes:
            raise ValueError(
                f"{type(self).__name__} cannot give {mode} feedback, only {' or '.join(self.feedback_modes)}"
            )
        return mode

    def feedback(
        self, instance: Instance, rho: Parameter, mode: str = "full", function: Piecewise | Surface | None = None
    ) -> Feedback:
        """Run the algorithm at `rho`, and return what `mode` reveals. `function` is the dual, if already known."""
        rho = as_parameter(rho, self.domain)
        if mode not in self.feedback_modes:
            self.check_mode(mode)
        if mode == "bandit":
            return Feedback(rho, self._finite(self.utility(instance, rho), rho))
        if self.dimension > 1:
            surface = function if isinstance(function, Surface) else Surface(self, instance)
            return SurfaceFeedback(rho, self._finite(self.utility(instance, rho), rho), surface)
        utility, cell_utility = self.reveal(instance, rho)
        utility = self._finite(utility, rho)
        if mode == "semi-bandit":
            return SemiBanditFeedback(rho, utility, cell_utility, has_rounded_edges=self.has_rounded_edges)
        dual = function if isinstance(function, Piecewise) else self.dual(instance)
        return FullFeedback(rho, utility, cell_utility, dual, has_rounded_edges=self.has_rounded_edges)

    def _finite(self, utility: float, rho: Parameter) -> float:
        if not math.isfinite(utility):
            raise ValueError(f"{type(self).__name__} gave the utility {utility} at rho = {rho}; it must be finite")
        return float(utility)


def check_family(family: Any) -> None:
    """Refuse anything but a `Family`."""
    if isinstance(family, type):
        raise TypeError(f"expected a family, not its class: write {family.__name__}()")
    if not isinstance(family, Family):
        raise TypeError(f"expected a ddgym.Family, not {family!r}; ddgym.trace makes one from a function")


def check_pieces(count: int) -> None:
    """Stop a sweep that has passed the limit."""
    if count > MAX_PIECES:
        raise ValueError(f"the sweep of the dual has more pieces than the limit of {MAX_PIECES:,}; narrow the domain")
