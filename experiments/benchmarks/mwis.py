"""The cost of greedy independent set, and of its adversary. Run: python experiments/benchmarks/mwis.py"""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import gymnasium as gym
import numpy as np
from timing import cpu_seconds, peak_megabytes, print_table

import ddgym
from ddgym.envs import GreedyMWIS, read_graph
from ddgym.envs.mwis.streams import RandomGraphs

RNG = np.random.default_rng(0)


def by_size() -> Iterator[tuple[object, ...]]:
    for n_vertices, count in ((50, 200), (500, 10), (1000, 3)):
        graphs = [RandomGraphs(n_vertices).draw(RNG) for _ in range(count)]
        for family in (GreedyMWIS(), GreedyMWIS(adaptive=False)):
            works = (partial(family.utility, rho=0.7), partial(family.cell, rho=0.7), family.dual)
            seconds = [cpu_seconds(lambda work=work, graphs=graphs: list(map(work, graphs))) for work in works]
            pieces = np.mean([len(family.dual(graph)) for graph in graphs])
            times = (f"{1e3 * time / count:.3g}" for time in seconds)
            degrees = "residual" if family.adaptive else "original"
            yield n_vertices, degrees, f"{pieces:.1f}", *times, f"{seconds[2] / seconds[0] / pieces:.1f}"


def one_large_graph() -> Iterator[tuple[object, ...]]:
    graph, family = RandomGraphs(100_000).draw(RNG), GreedyMWIS()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "large.dimacs"
        np.savetxt(path, graph.edges + 1, "e %d %d", header=f"p edge 100000 {len(graph.edges)}", comments="")
        reading = cpu_seconds(lambda: read_graph(path), repeats=1)
    run, cell = (cpu_seconds(partial(work, graph, 0.7), repeats=1) for work in (family.utility, family.cell))
    yield "100,000", f"{len(graph.edges):,}", f"{run:.3f}", f"{cell:.2f}", f"{reading:.2f}", f"{peak_megabytes():.0f}"


def adversary() -> Iterator[tuple[object, ...]]:
    for smoothness, horizon in ((None, 1000), (None, 100_000), (1000, 300)):
        env = gym.make("DDAdversarialMWIS-v0", smoothness=smoothness, horizon=horizon)
        seconds = cpu_seconds(partial(ddgym.run, env, "uniform"), repeats=1)
        yield smoothness or "none", f"{horizon:,}", f"{1e6 * seconds / horizon:,.0f}"


if __name__ == "__main__":
    print_table(
        ("vertices", "degrees", "pieces", "run, ms", "cell, ms", "dual, ms", "dual / (pieces x run)"), by_size()
    )
    print()
    print_table(("vertices", "edges", "run, s", "cell, s", "read_graph, s", "peak, MB"), one_large_graph())
    print()
    print_table(("the adversary's smoothness", "horizon", "a round, us"), adversary())
