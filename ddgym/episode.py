"""The part of an episode that does not depend on who plays: instances, dual functions and the comparator."""

from functools import cached_property
from typing import Any

import numpy as np

from ddgym.comparator import BoxComparator, IntervalComparator
from ddgym.domain import Floats
from ddgym.family import Family
from ddgym.piecewise import Piecewise
from ddgym.stream import Replay, Stream
from ddgym.surface import Surface


class Round:
    """An instance, with what is derived from it computed at most once."""

    def __init__(self, family: Family[Any], instance: Any) -> None:
        self.family = family
        self.instance = instance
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
            self.comparator = IntervalComparator(family) if one else BoxComparator(family, horizon)
        self._rng = rng
        self._recent: dict[int, Round] = {}
        self._replayed: dict[int, Round] = {}
        self._compared = 0

    def round(self, index: int) -> Round:
        """Round `index`, counted from 0: one of the last two drawn, or the next."""
        if index not in self._recent:
            self._recent[index] = self._draw()
            self._recent.pop(index - 2, None)
        return self._recent[index]

    def _draw(self) -> Round:
        fresh = Round(self.family, self.stream.draw(self._rng))
        # An instance that comes again brings its dual function along.
        return self._replayed.setdefault(self.stream.position, fresh) if type(self.stream) is Replay else fresh

    def best_total(self, index: int) -> float | None:
        """The comparator's total up to and including round `index`; None if regret is not tracked."""
        if self.comparator is None:
            return None
        if index == self._compared:
            current = self.round(index)
            self.comparator.add(current.instance, current.function)
            self._compared += 1
        return self.comparator.best_total()
