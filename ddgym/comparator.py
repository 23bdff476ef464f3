"""The best fixed parameter in hindsight, kept up to date round by round."""

from array import array
from dataclasses import replace
from typing import Any

import numpy as np

from ddgym.domain import Floats, sobol_net
from ddgym.family import Family
from ddgym.history import BoxHistory, History, Recorder
from ddgym.slivers import edge_aligner

_MAX_SEARCHES_PER_AXIS = 3


class IntervalComparator:
    """With one parameter: exact, over the continuum."""

    def __init__(self, family: Family[Any]) -> None:
        from ddgym.running_total import RunningTotal  # Loads numba, which `import ddgym` must not.

        self._total = RunningTotal(family.domain)
        self._align = edge_aligner(family)
        self._has_rounded_edges = family.has_rounded_edges
        self._recorder = Recorder()
        self._best_totals = array("d")

    def add(self, instance: Any, function: Any) -> None:
        """Take in a round."""
        function = self._align(function)
        self._total.add(function)
        self._recorder.add(function)
        self._best_totals.append(self._total.best_value)

    def best_total(self) -> float:
        """The best total so far."""
        return self._total.best_value

    def hindsight(self) -> tuple[Floats, History]:
        """The best total after each round, and the rounds' functions."""
        return np.array(self._best_totals), replace(self._recorder.history(), has_rounded_edges=self._has_rounded_edges)


class BoxComparator:
    """With several parameters: the best point found, so a lower bound on the best total.

    During the episode that is the best point of a fixed net. At the horizon it is improved by searches along the axes,
    for which the instances are kept.
    """

    def __init__(self, family: Family[Any], horizon: int) -> None:
        self._family = family
        self._horizon = horizon
        self._net = sobol_net(family.domain)
        self._totals = np.zeros(len(self._net))
        self._instances: list[Any] = []
        self._best_totals = array("d")
        self._hindsight: tuple[Floats, BoxHistory] | None = None

    def add(self, instance: Any, function: Any) -> None:
        if not self._instances:  # A family that has no sections should fail now, not after the whole episode.
            for axis in range(self._family.dimension):
                self._family.section(instance, tuple(self._net[0].tolist()), axis)
        self._totals += function(self._net)
        self._instances.append(instance)
        self._best_totals.append(self._totals.max())
        self._hindsight = None

    def best_total(self) -> float:
        return float(self.hindsight()[0][-1]) if len(self._instances) == self._horizon else self._best_totals[-1]

    def hindsight(self) -> tuple[Floats, BoxHistory]:
        if self._hindsight is None:
            best, utilities, sections = self._refine(tuple(self._net[self._totals.argmax()].tolist()))
            history = BoxHistory(self._net, self._totals.copy(), best, sections)
            self._hindsight = np.maximum(self._best_totals, np.cumsum(utilities)), history
        return self._hindsight

    def _refine(self, point: tuple[float, ...]) -> tuple[tuple[float, ...], Floats, tuple[History, ...]]:
        """Climb along one axis at a time. Returns the last point, its utilities, and the sections through it."""
        dimension = len(point)
        utilities = self._utilities(point)
        sections: dict[int, History] = {}
        searches = 0
        while len(sections) < dimension:
            axis = searches % dimension
            sections[axis] = History.of(self._family.section(instance, point, axis) for instance in self._instances)
            searches += 1
            if searches <= _MAX_SEARCHES_PER_AXIS * dimension:
                candidate = (*point[:axis], sections[axis].best_parameter, *point[axis + 1 :])
                earned = self._utilities(candidate)  # Real runs, so the bound holds even if sections are sampled.
                if earned.sum() > utilities.sum():
                    point, utilities, sections = candidate, earned, {axis: sections[axis]}
        return point, utilities, tuple(sections[axis] for axis in range(dimension))

    def _utilities(self, point: tuple[float, ...]) -> Floats:
        return np.array([self._family.utility(instance, point) for instance in self._instances], dtype=float)
