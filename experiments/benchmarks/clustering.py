"""The cost of linkage clustering's exact duals, in calls of SciPy's complete linkage, and at ten times the size."""

from collections.abc import Iterator
from functools import partial

import gymnasium as gym
import numpy as np
from ddgym.envs import ClusteringInstance, SingleCompleteLinkage
from scipy.cluster.hierarchy import linkage
from scipy.spatial.distance import pdist
from timing import cpu_seconds, peak_megabytes, print_table

from ddgym.domain import sobol_net

INSTANCES = 10


def overlapping_gaussians(n: int, k: int, rng: np.random.Generator) -> ClusteringInstance:
    """Unit Gaussians in the plane, whose means lie on the unit circle."""
    labels = np.arange(n) % k
    means = np.column_stack((np.cos(2 * np.pi * labels / k), np.sin(2 * np.pi * labels / k)))
    return ClusteringInstance(points=means + rng.normal(size=(n, 2)), labels=labels)


def count_cells(family: SingleCompleteLinkage, instance: ClusteringInstance) -> int:
    rho, count = 0.0, 0
    while rho < 1:
        rho, count = family.cell(instance, rho)[1], count + 1
    return count


def against_scipy() -> Iterator[tuple[object, ...]]:
    family, rng = SingleCompleteLinkage(), np.random.default_rng(0)
    for n, k, target in ((100, 4, 150), (200, 2, 1000)):
        instances = [overlapping_gaussians(n, k, rng) for _ in range(INSTANCES)]
        ratios = []
        for instance in instances:
            condensed = pdist(instance.points)
            scipy_call = cpu_seconds(lambda y=condensed: [linkage(y, "complete") for _ in range(50)]) / 50
            ratios.append(cpu_seconds(partial(family.dual, instance)) / scipy_call)
        cells = np.mean([count_cells(family, instance) for instance in instances])
        pieces = np.mean([len(family.dual(instance)) for instance in instances])
        yield n, k, f"{cells:.0f}", f"{pieces:.0f}", f"{np.mean(ratios):.0f}", f"{max(ratios):.0f}", target


def at_scale() -> Iterator[tuple[object, ...]]:
    sizes = {"DDClustering-v0": 40, "DDPowerLinkage-v0": 40, "DDMetricLinkage-v0": 32}
    for scale in (1, 10):
        for env_id, size in sizes.items():
            env = gym.make(env_id, n_points=scale * size).unwrapped
            family, instance = env.family, env.stream.draw(np.random.default_rng(0))
            rho = np.mean(family.domain, axis=-1).tolist()
            works = {"one run": partial(family.utility, instance, rho)}
            if family.dimension == 1:
                works["its cell"] = partial(family.cell, instance, rho)
                works["dual"] = partial(family.dual, instance)
            else:
                works["256 runs"] = partial(family.utilities, instance, sobol_net(family.domain))
                works["section along rho"] = partial(family.section, instance, rho, 0)
                works["section along the mix"] = partial(family.section, instance, rho, 1)
            for name, work in works.items():
                seconds = cpu_seconds(work, repeats=3 if scale == 1 else 1)
                yield env_id, scale * size, name, f"{1e3 * seconds:.2f}", f"{peak_megabytes():.0f}"


if __name__ == "__main__":
    print(f"The single-to-complete dual, with the best pruning, on {INSTANCES} instances of overlapping Gaussians:\n")
    print_table(("points", "k", "cells", "pieces", "SciPy calls, mean", "most", "target"), against_scipy())
    print("\nThe default streams, and ten times their size:\n")
    print_table(("env", "points", "work", "ms", "peak MB so far"), at_scale())
