"""The knapsack envs."""

from typing import Any

from ddgym.env import AlgorithmEnv

from .family import GreedyKnapsack
from .streams import SmoothedKnapsack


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
    - `capacity`: the knapsack's size.
    - `smoothness`: each value is uniform on an interval of width 1 / smoothness inside (0, 1].
    - `instances`: files, folders, globs or instances to replay instead.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self, *, n_items: int = 50, capacity: float = 50, smoothness: float = 1, instances: Any = None, **options: Any
    ) -> None:
        if instances is None:
            instances = SmoothedKnapsack(n_items, capacity, smoothness)
        else:
            self.refuse_unused("with instances=", n_items=n_items, smoothness=smoothness)
        super().__init__(GreedyKnapsack(), instances, **options)
