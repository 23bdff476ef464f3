"""The independent-set envs."""

from typing import Any

from ddgym.checks import flag
from ddgym.env import AlgorithmEnv
from ddgym.files import load_instances
from ddgym.stream import Stream

from .adversary import AdversarialMWIS, Adversary
from .family import GreedyMWIS
from .streams import RandomGraphs


class MWISEnv(AlgorithmEnv):
    """Greedy independent set by weight / (1 + degree)^rho, on random graphs with smoothed weights or on your own.

    ## Action
    The exponent rho, in [0, 1] unless `domain` says otherwise. 0 picks by weight alone.

    ## Observation
    The summary of `AlgorithmEnv`; with `context=True` also `GreedyMWIS.feature_names` of the coming graph.

    ## Reward
    The weight of the independent set.

    ## Arguments
    - `n_vertices`: the number of vertices.
    - `mean_degree`: the expected degree of a vertex.
    - `smoothness`: each weight is uniform on an interval of width 1 / smoothness inside (0, 1].
    - `adaptive`: whether degrees are those of the remaining graph, or the original ones.
    - `instances`: files, folders, globs or instances to replay instead.
    - `complement`: replay their complements, and so look for heavy cliques.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        n_vertices: int = 50,
        mean_degree: float = 6,
        smoothness: float = 1,
        adaptive: bool = True,
        instances: Any = None,
        complement: bool = False,
        **options: Any,
    ) -> None:
        family = GreedyMWIS(adaptive=adaptive)
        if instances is None:
            self.refuse_unused("without instances=", complement=complement)
            instances = RandomGraphs(n_vertices, mean_degree, smoothness)
        else:
            self.refuse_unused("with instances=", n_vertices=n_vertices, mean_degree=mean_degree, smoothness=smoothness)
            if isinstance(instances, Stream) or callable(instances):
                self.refuse_unused("on a stream or a function", complement=complement)
            elif flag("complement", complement):
                instances = [graph.complement() for graph in load_instances(instances, family.read)]
        super().__init__(family, instances, **options)


class AdversarialMWISEnv(AlgorithmEnv):
    """Greedy independent set against Gupta and Roughgarden's adversary, whom no learner can beat.

    Each round's graph rewards only an interval of rho, a random half of the last round's. Regret is against a real
    number that lies in all of them.

    ## Action
    The exponent rho, in [0, 1] unless `domain` says otherwise.

    ## Observation
    The summary of `AlgorithmEnv`; with `context=True` also `GreedyMWIS.feature_names` of the coming graph.

    ## Reward
    The weight of the independent set: 1 inside the interval, and under 0.45 outside it if m is 5.

    ## Arguments
    - `m`: the size of the construction, which has m^3 + 2 m^2 + m - 2 vertices.
    - `smoothness`: if given, noise uniform on [0, 1 / smoothness) is added to each weight, and learning works again.
    - `adaptive`: whether degrees are those of the remaining graph, or the original ones.
    - `instances`: files, folders, globs or instances to replay instead.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        m: int = 5,
        smoothness: float | None = None,
        adaptive: bool = True,
        instances: Any = None,
        **options: Any,
    ) -> None:
        if instances is None:
            instances = Adversary(m, smoothness)
        else:
            self.refuse_unused("with instances=", m=m, smoothness=smoothness)
        super().__init__(AdversarialMWIS(adaptive=adaptive), instances, **options)
