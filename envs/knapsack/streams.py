"""Random knapsack instances."""

import math

import numpy as np

from ddgym.bounds import Bounds
from ddgym.checks import real_number, whole_number
from ddgym.family import Family
from ddgym.stream import Stream

from ..amounts import MAX_AMOUNT
from .family import most_cells
from .instance import MAX_ITEMS, KnapsackInstance

_SIZES = (1.0, 10.0)
_BASE_SEED = 0  # The base instance is part of the problem, so it is the same for every episode and seed.


class SmoothedKnapsack(Stream[KnapsackInstance]):
    """Sizes uniform on [1, 10], and each value uniform on an interval of width 1 / smoothness inside (0, 1]."""

    def __init__(self, n_items: int = 50, capacity: float = 50, smoothness: float = 1) -> None:
        self.n_items = whole_number("n_items", n_items, high=MAX_ITEMS)
        self.capacity = real_number("capacity", capacity, _SIZES[0], MAX_AMOUNT)
        self.smoothness = real_number("smoothness", smoothness, 1, 1e12)
        base = np.random.default_rng(_BASE_SEED).random((2, self.n_items))
        width = 1 / self.smoothness
        ones = np.ones(self.n_items)
        self._offsets = np.stack((1 - (1 - width) * base[0], _SIZES[0] * ones))
        self._spans = np.stack((-width * ones, (_SIZES[1] - _SIZES[0]) * ones))

    def draw(self, rng: np.random.Generator) -> KnapsackInstance:
        items = rng.random(self._spans.shape)
        items *= self._spans
        items += self._offsets
        items.setflags(write=False)
        return KnapsackInstance._unchecked(items[0], items[1], self.capacity)

    def bounds(self, family: Family[KnapsackInstance]) -> Bounds:
        n, best = self.n_items, np.sort(self._offsets[0])[::-1][: int(self.capacity / _SIZES[0])]
        density = n**2 * self.smoothness**2 * math.log(self.capacity)
        return Bounds((0.0, math.fsum(best)), most_cells(n), density or None, n)
