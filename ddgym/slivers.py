"""Slivers: pieces that exist only because rounding has split one breakpoint in two.

If one instance rises at 0.3 and another falls at 0.1 + 0.2, their sum peaks in between, where no real run earns both.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ddgym.domain import Interval
from ddgym.family import Family
from ddgym.piecewise import Piecewise

SLIVER = 1e-13  # Crossings this close, as a share of their size, are one crossing that rounding has split.
NARROW = 1e-9  # In a cell that is this share of the domain, rounding may lead a plain run another way.


def edge_aligner(family: Family[Any]) -> Callable[[Piecewise], Piecewise]:
    """What to pass the family's dual functions through, one by one, before they are added up."""
    return _Aligner(family.domain) if family.has_rounded_edges else _unchanged


def _unchanged(function: Piecewise) -> Piecewise:
    return function


class _Aligner:
    """Moves each edge onto one that was seen earlier, if only a sliver parts them."""

    def __init__(self, domain: Interval) -> None:
        self._start, self._bin_width = domain[0], NARROW * (domain[1] - domain[0])
        self._bins: dict[int, tuple[float, ...]] = {}

    def __call__(self, function: Piecewise) -> Piecewise:
        lo, *inner, hi = function.edges.tolist()
        edges = np.maximum.accumulate([lo, *map(self._first_seen, inner), hi])
        return Piecewise(edges, function.values, reciprocal=function.reciprocal)

    def _first_seen(self, edge: float) -> float:
        home, reach = math.floor((edge - self._start) / self._bin_width), min(SLIVER * abs(edge), self._bin_width)
        for index in (home, home - 1, home + 1):
            for earlier in self._bins.get(index, ()):
                if abs(earlier - edge) <= reach:
                    return earlier
        self._bins[home] = (*self._bins.get(home, ()), edge)
        return edge
