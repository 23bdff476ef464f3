"""Slivers: pieces that exist only because rounding has split one breakpoint in two.

If one instance rises at 0.3 and another falls at 0.1 + 0.2, their sum peaks in between, where no real run earns both.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ddgym.domain import Interval
from ddgym.family import Family
from ddgym.feedback import FullFeedback, SemiBanditFeedback
from ddgym.piecewise import Piecewise

SLIVER = 1e-13  # Crossings this close, as a share of their size, are one crossing that rounding has split.
NARROW = 1e-9  # In a cell that is this share of the domain, rounding may lead a plain run another way.


def edge_aligner(family: Family[Any]) -> Callable[[Piecewise], Piecewise]:
    """What to pass the family's dual functions through, one by one, before they are added up."""
    return Aligner(family.domain) if family.has_rounded_edges else _unchanged


def clear_of_edges(rho: float, piece: Interval, domain: Interval) -> float:
    """`rho`, moved a hair into its piece. A curved piece can peak at an edge, where a real run may fall either side."""
    lo, hi = piece
    margin = min(NARROW * (domain[1] - domain[0]), (hi - lo) / 2)
    return min(max(rho, lo + margin * (lo > domain[0])), hi - margin * (hi < domain[1]))


def _unchanged(function: Piecewise) -> Piecewise:
    return function


class Aligner:
    """Moves each edge onto one that was seen earlier, if only a sliver parts them."""

    def __init__(self, domain: Interval) -> None:
        self._domain, self._bin_width = domain, NARROW * (domain[1] - domain[0])
        self._bins: dict[int, tuple[float, ...]] = {}

    def __call__(self, function: Piecewise) -> Piecewise:
        edges = np.maximum.accumulate([self._first_seen(edge) for edge in function.edges.tolist()])
        is_sliver = edges[0] == edges[-1]
        return function if is_sliver else Piecewise(edges, function.values, reciprocal=function.reciprocal)

    def feedback(self, feedback: SemiBanditFeedback) -> SemiBanditFeedback:
        """The same feedback, with its cell and its dual function aligned."""
        if isinstance(feedback, FullFeedback):
            feedback = dataclasses.replace(feedback, function=self(feedback.function))
        return dataclasses.replace(feedback, cell_utility=self(feedback.cell_utility))

    def _first_seen(self, edge: float) -> float:
        start, end = self._domain
        if not start < edge < end:
            return edge
        home, reach = math.floor((edge - start) / self._bin_width), min(SLIVER * abs(edge), self._bin_width)
        for index in (home, home - 1, home + 1):
            for earlier in self._bins.get(index, ()):
                if abs(earlier - edge) <= reach:
                    return earlier
        self._bins[home] = (*self._bins.get(home, ()), edge)
        return edge
