"""DDMaxCut-v0."""

from typing import Any

from ddgym.env import AlgorithmEnv
from ddgym.stream import Randomised, as_stream

from .family import SLinearRounding
from .streams import PlantedGroups, with_fresh_bits


class MaxCutEnv(AlgorithmEnv):
    """Round the semidefinite relaxation of max-cut, with more or less randomness.

    Each round brings a graph and a Gaussian vector. A vertex whose projection on it is larger in size than rho takes
    that sign; the others toss a biased coin.

    ## Action
    The width rho of s-linear rounding, in [0, 3]. At 0 it is the algorithm of Goemans and Williamson.

    ## Observation
    As in `AlgorithmEnv`. The context is `SLinearRounding.feature_names`.

    ## Reward
    The expected weight of the cut, given the Gaussian vector.

    ## Arguments
    - `n_vertices`, `n_groups`: the size of each graph, and the number of equal groups in it.
    - `p_within`, `p_between`: the probability of an edge inside a group, and between two.
    - `instances`: `QuadraticInstance`s or edge lists (see `read_maxcut`) to replay instead, with fresh random bits.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        n_vertices: int = 90,
        n_groups: int = 3,
        p_within: float = 0.7,
        p_between: float = 0.95,
        instances: Any = None,
        **options: Any,
    ) -> None:
        family = SLinearRounding()
        if instances is None:
            instances = PlantedGroups(n_vertices, n_groups, p_within, p_between)
        else:
            self.refuse_unused(
                "with instances=", n_vertices=n_vertices, n_groups=n_groups, p_within=p_within, p_between=p_between
            )
        programs = as_stream(instances, family.read, options.get("order", "shuffle"))
        super().__init__(family, Randomised(programs, with_fresh_bits), **options)
