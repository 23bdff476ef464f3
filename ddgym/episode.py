"""The part of an episode that does not depend on who plays: instances, dual functions and the comparator."""

from functools import cached_property
from typing import Any

import numpy as np

from ddgym.comparator import BoxComparator, IntervalComparator
from ddgym.domain import Floats
from ddgym.family import Family
from ddgym.piecewise import Piecewise
from ddgym.stream import Stream
from ddgym.surface import Surface


class Round:
    """An instance, with what is derived from it computed at most once."""

    def __init__(self, family: Family[Any], instance: Any) -> None:
        self.family = family
        self.instance = instance
        self.best_total: float | None = None
        self._function: Piecewise | Surface | None = None

    @property
    def function(self) -> Piecewise | Surface:
        if self._function is None:
            family = self.family
            self._function = family.dual(self.instance) if family.dimension == 1 else Surface(family, self.instance)
        return self._function

    @cached_property
    def features(self) -> Floats:
        return np.asarray(self.family.features(self.instance), dtype=float)


class Episode:
    """The rounds of one stream and seed. Several envs can play it, as long as they keep in step."""

    def __init__(
        self, family: Family[Any], stream: Stream[Any], rng: np.random.Generator, horizon: int, track_regret: bool
    ) -> None:
        self.family = family
        self.stream = stream.started(rng, horizon)
        self.comparator: IntervalComparator | BoxComparator | None = None
        if track_regret:
            one = family.dimension == 1
            self.comparator = IntervalComparator(family.domain) if one else BoxComparator(family, horizon)
        self._rng = rng
        self._recent: dict[int, Round] = {}

    def round(self, index: int) -> Round:
        """Round `index`, counted from 0: one of the last two drawn, or the next."""
        if index not in self._recent:
            self._recent[index] = Round(self.family, self.stream.draw(self._rng))
            self._recent.pop(index - 2, None)
        return self._recent[index]

    def best_total(self, current: Round) -> float | None:
        """The comparator's total up to and including `current`; None if regret is not tracked."""
        if current.best_total is None and self.comparator is not None:
            current.best_total = self.comparator.add(current.instance, current.function)
        return current.best_total
