"""The knapsack envs."""

from dataclasses import replace
from functools import partial
from typing import Any

from ddgym.agent import MAX_HORIZON
from ddgym.checks import one_of, whole_number
from ddgym.env import AlgorithmEnv
from ddgym.files import load_instances
from ddgym.stream import Stream
from ddgym.switching import SCHEDULES, Switching

from .family import GreedyKnapsack
from .reader import read_knapsack
from .streams import regimes, smoothed_items


class KnapsackEnv(AlgorithmEnv):
    """Greedy knapsack by value / size^rho, on random instances with smoothed values or on your own.

    ## Action
    The exponent rho, in [0, 3] unless `domain` says otherwise. 0 packs by value, and 1 by value per size.

    ## Observation
    The summary of `AlgorithmEnv`; with `context=True` also `GreedyKnapsack.feature_names` of the coming instance.

    ## Reward
    The packed value.

    ## Arguments
    - `n_items`: the number of items, with sizes uniform on [1, 10].
    - `capacity`: the knapsack's size: 50 if not given, or with `instances` their own.
    - `smoothness`: each value is uniform on an interval of width 1 / smoothness inside (0, 1]; sizes narrow alike.
    - `instances`: files, folders, globs or instances to replay instead.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        n_items: int = 50,
        capacity: float | None = None,
        smoothness: float = 1,
        instances: Any = None,
        **options: Any,
    ) -> None:
        if instances is None:
            instances = smoothed_items(n_items, 50 if capacity is None else capacity, smoothness)
        else:
            self.refuse_unused("with instances=", n_items=n_items, smoothness=smoothness)
            if isinstance(instances, Stream) or callable(instances):
                self.refuse_unused("on a stream or a function", capacity=capacity)
            elif capacity is not None:
                loaded = load_instances(instances, partial(read_knapsack, capacity=capacity))
                instances = [replace(instance, capacity=capacity) for instance in loaded]
        super().__init__(GreedyKnapsack(), instances, **options)


class ShiftingKnapsackEnv(AlgorithmEnv):
    """Greedy knapsack on a stream that switches among four regimes with no good rho in common.

    ## Action
    The exponent rho, in [0, 3] unless `domain` says otherwise.

    ## Observation
    The summary of `AlgorithmEnv`; with `context=True` also features of the coming instance, which tell its regime.

    ## Reward
    The packed value, about 1 with a rho that suits the regime.

    ## Arguments
    - `phases`: the number of equal stretches of the horizon; past 4, the regimes recur. With another schedule, how
      many of the four regimes take part.
    - `schedule`: "phases", "recurring" (the next regime every `period` rounds) or "random" (anew each round).
    - `period`: the rounds of one stretch, if the schedule is "recurring".
    - `n_items`: the number of items.
    - `instances`: a `Switching` stream of your own, or files or instances to replay instead.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        phases: int = 4,
        schedule: str = "phases",
        period: int = 100,
        n_items: int = 50,
        instances: Any = None,
        **options: Any,
    ) -> None:
        if instances is None:
            if one_of("schedule", schedule, SCHEDULES) != "recurring":
                self.refuse_unused(f"with schedule={schedule!r}", period=period)
            streams = regimes(n_items)
            phases = whole_number("phases", phases, high=MAX_HORIZON if schedule == "phases" else len(streams))
            timing = {"phases": {"phases": phases}, "recurring": {"period": period}, "random": {}}[schedule]
            instances = Switching(streams[:phases], schedule, **timing)
        else:
            self.refuse_unused("with instances=", phases=phases, schedule=schedule, period=period, n_items=n_items)
        super().__init__(GreedyKnapsack(), instances, **options)
