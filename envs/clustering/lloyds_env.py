"""DDLloyds-v0 and its streams."""

from typing import Any

import numpy as np

from ddgym.bounds import Bounds
from ddgym.checks import real_number, whole_number
from ddgym.env import AlgorithmEnv
from ddgym.family import Family
from ddgym.stream import Randomised, Stream, as_stream

from .env import users_stream
from .instance import MAX_POINTS, ClusteringInstance
from .lloyds import MAX_CENTRES, AlphaLloyds, SeededInstance, check_instance


class GaussianGrid(Stream[ClusteringInstance]):
    """Equal shares of `n_points` from `n_classes` random unit Gaussians of a square grid in the plane."""

    def __init__(self, n_points: int, n_classes: int, grid_side: int, stride: float) -> None:
        self.grid_side = whole_number("grid_side", grid_side, high=1000)
        self.n_classes = whole_number("n_classes", n_classes, high=MAX_CENTRES)
        if self.n_classes > self.grid_side**2:
            raise ValueError(f"a grid with grid_side = {grid_side} has fewer than n_classes = {n_classes} Gaussians")
        self.n_points = whole_number("n_points", n_points, low=self.n_classes, high=MAX_POINTS)
        self.stride = real_number("stride", stride, 0, 1e6)

    def draw(self, rng: np.random.Generator) -> ClusteringInstance:
        places = rng.choice(self.grid_side**2, self.n_classes, replace=False)
        means = self.stride * np.column_stack(np.divmod(places, self.grid_side))
        labels = np.arange(self.n_points) % self.n_classes
        return ClusteringInstance(points=means[labels] + rng.standard_normal((self.n_points, 2)), labels=labels)

    def bounds(self, family: Family[ClusteringInstance]) -> Bounds:
        is_bounded = isinstance(family, AlphaLloyds) and family.objective == "hamming"  # Gaussians have no diameter.
        return Bounds((0.0, 1.0) if is_bounded else None, size=self.n_points)


def with_fresh_draws(instance: ClusteringInstance, rng: np.random.Generator) -> ClusteringInstance:
    """The instance with new draws, unless it has its own."""
    if isinstance(check_instance(instance), SeededInstance):
        return instance
    distances = instance.distances if instance.points is None else None
    return SeededInstance(instance.points, distances, instance.labels, instance.k, rng.random(instance.k))


class LloydsEnv(AlgorithmEnv):
    """Seed Lloyd's k-means method, from uniform seeding through k-means++ to farthest-first.

    Each next centre is a point drawn with probability proportional to its distance from the chosen ones, to the power
    alpha. The draws are part of the instance, so the utility is piecewise constant in alpha.

    ## Action
    alpha, in [0, 20].

    ## Observation
    As in `AlgorithmEnv`. The context is `AlphaLloyds.feature_names`.

    ## Reward
    1 minus the Hamming error, or minus the k-means cost.

    ## Arguments
    - `n_points`, `n_classes`: the points of an instance, and the Gaussians or classes that they come from.
    - `grid_side`, `stride`: the unit Gaussians lie on a square grid of this many a side, this far apart.
    - `steps`: the number of Lloyd steps after seeding.
    - `objective`: "hamming", or "k-means", which needs no labels.
    - `instances`: `ClusteringInstance`s or their files, to use instead, with fresh draws each round.
    - `subsample`: whether a round takes `n_points` of `n_classes` from them; by default, only from one labelled file.
    - `label_column`, `drop_missing`, `k`: as in `read_points`.
    - The options of `AlgorithmEnv`.

    ## Version
    v0: the first.
    """

    def __init__(
        self,
        *,
        n_points: int = 480,
        n_classes: int = 4,
        grid_side: int = 3,
        stride: float = 5.0,
        steps: int = 3,
        objective: str = "hamming",
        instances: Any = None,
        subsample: bool | None = None,
        label_column: int | str | None = None,
        drop_missing: bool = False,
        k: int | None = None,
        **options: Any,
    ) -> None:
        family, order = AlphaLloyds(steps=steps, objective=objective), options.get("order", "shuffle")
        for_data = {"subsample": subsample, "label_column": label_column, "drop_missing": drop_missing, "k": k}
        if instances is None:
            self.refuse_unused("without instances=", **for_data)
            source = GaussianGrid(n_points, n_classes, grid_side, stride)
        else:
            self.refuse_unused("with instances=", grid_side=grid_side, stride=stride)
            source = users_stream(self, instances, n_points, n_classes, options, for_data)
        super().__init__(family, Randomised(as_stream(source, family.read, order), with_fresh_draws), **options)
