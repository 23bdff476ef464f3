"""The linkage envs."""

from typing import Any, ClassVar

from ddgym.checks import one_of
from ddgym.env import AlgorithmEnv

from .family import MetricLinkage, PowerLinkage, SingleCompleteLinkage
from .streams import Subsamples, data_stream
from .synthetic import PlantedClusters, PlantedViews, RingsAndDisks

DISTRIBUTIONS = ("planted", "rings-and-disks")


class ClusteringEnv(AlgorithmEnv):
    """Cluster by a linkage between single and complete.

    The clusters with the least (1 - rho) min + rho max of their distances merge first, and the tree is pruned to k
    clusters. By default each round brings a b-smooth distance matrix with planted clusters.

    ## Action
    rho, in [0, 1].

    ## Observation
    As in `AlgorithmEnv`. The context is `SingleCompleteLinkage.feature_names`.

    ## Reward
    1 minus the Hamming error against the labels, or minus the k-means or k-median cost.

    ## Arguments
    - `n_points`, `n_classes`: the size of an instance that is drawn or sub-sampled.
    - `distribution`: "planted" or "rings-and-disks".
    - `separation`: what is added to the planted distances between classes.
    - `smoothness`: the greatest density b of the noise on each planted distance.
    - `pruning`: "best", by dynamic programming, or "undo", which undoes the last k - 1 merges.
    - `objective`: "hamming", or "k-means" or "k-median", which need no labels.
    - `instances`: `ClusteringInstance`s or their files, to use instead.
    - `subsample`: whether a round takes `n_points` of `n_classes` from them; by default, only from one labelled file.
    - `label_column`, `drop_missing`, `k`: as in `read_points`.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    _linkage: ClassVar[type[SingleCompleteLinkage | PowerLinkage]] = SingleCompleteLinkage

    def __init__(
        self,
        *,
        n_points: int = 40,
        n_classes: int = 4,
        distribution: str = "planted",
        separation: float = 0.45,
        smoothness: float = 1.0,
        pruning: str = "best",
        objective: str = "hamming",
        instances: Any = None,
        subsample: bool | None = None,
        label_column: int | str | None = None,
        drop_missing: bool = False,
        k: int | None = None,
        **options: Any,
    ) -> None:
        family = self._linkage(pruning=pruning, objective=objective)
        planting = {"separation": separation, "smoothness": smoothness}
        for_data = {"subsample": subsample, "label_column": label_column, "drop_missing": drop_missing, "k": k}
        if instances is not None:
            self.refuse_unused("with instances=", distribution=distribution, **planting)
            stream = users_stream(self, instances, n_points, n_classes, options, for_data)
        else:
            self.refuse_unused("without instances=", **for_data)
            if one_of("distribution", distribution, DISTRIBUTIONS) == "planted":
                stream = PlantedClusters(n_points, n_classes, **planting)
            else:
                self.refuse_unused("on rings and disks", n_classes=n_classes, **planting)
                stream = RingsAndDisks(n_points)
        super().__init__(family, stream, **options)


class PowerLinkageEnv(ClusteringEnv):
    """Cluster by a power mean of the distances, from nearly single linkage through average to nearly complete.

    The clusters with the least (mean of d^rho)^(1 / rho) merge first: average linkage at 1, and the geometric mean
    at 0. By default each round brings a b-smooth distance matrix with planted clusters.

    ## Action
    rho, in [-10, 10].

    ## Observation
    As in `AlgorithmEnv`. The context is `PowerLinkage.feature_names`.

    ## Reward
    1 minus the Hamming error against the labels, or minus the k-means or k-median cost.

    ## Arguments
    Those of `DDClustering-v0`.

    ## Version
    v0: the first.
    """

    _linkage = PowerLinkage


class MetricLinkageEnv(AlgorithmEnv):
    """Cluster with two parameters: the linkage between single and complete, and the mix of two metrics.

    By default each round brings two b-smooth distance matrices, neither of which tells all planted clusters apart.

    ## Action
    (rho, mix), each in [0, 1]. The distances are (1 - mix) times the first metric plus mix times the second.

    ## Observation
    As in `AlgorithmEnv`. The context is `MetricLinkage.feature_names`.

    ## Reward
    1 minus the Hamming error against the labels, or minus the k-means or k-median cost.

    ## Arguments
    - `instances`: `TwoMetricInstance`s, or instances of points or their files, to use instead.
    - `metrics`: the two by which points are measured: "euclidean", "seuclidean", "cityblock", "chebyshev", "cosine".
    - The other options of `DDClustering-v0`, except `distribution`. There is no semi-bandit feedback.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        n_points: int = 32,
        n_classes: int = 4,
        separation: float = 1.2,
        smoothness: float = 1.0,
        pruning: str = "best",
        objective: str = "hamming",
        metrics: tuple[str, str] = ("euclidean", "seuclidean"),
        instances: Any = None,
        subsample: bool | None = None,
        label_column: int | str | None = None,
        drop_missing: bool = False,
        k: int | None = None,
        **options: Any,
    ) -> None:
        family = MetricLinkage(pruning=pruning, objective=objective, metrics=metrics)
        for_data = {"subsample": subsample, "label_column": label_column, "drop_missing": drop_missing, "k": k}
        if instances is not None:
            self.refuse_unused("with instances=", separation=separation, smoothness=smoothness)
            stream = users_stream(self, instances, n_points, n_classes, options, for_data)
        else:
            self.refuse_unused("without instances=", metrics=metrics, **for_data)
            stream = PlantedViews(n_points, n_classes, separation, smoothness)
        super().__init__(family, stream, **options)


def users_stream(
    env: AlgorithmEnv, instances: Any, n_points: int, n_classes: int, options: dict[str, Any], for_data: dict[str, Any]
) -> Any:
    """The stream for `instances=`, after refusing the options that it leaves idle."""
    order = options.get("order", "shuffle")
    stream = data_stream(instances, n_points=n_points, n_classes=n_classes, order=order, **for_data)
    if stream is instances:
        env.refuse_unused("with a stream or a function as instances=", **for_data)
    if stream is instances or not isinstance(stream, Subsamples):
        env.refuse_unused("unless instances are sub-sampled (subsample=True)", n_points=n_points, n_classes=n_classes)
    return stream
