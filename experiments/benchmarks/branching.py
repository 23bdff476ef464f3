"""Branch and bound: what a dual costs in plain runs, regrets on the default stream, and MPS files solved to the end.

python experiments/benchmarks/branching.py [FILE.mps ...]
"""

import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import gymnasium as gym
import numpy as np
from ddgym.envs import BranchAndBound, MIPInstance, read_mps
from ddgym.envs.branching.tree import CACHE
from timing import peak_megabytes, print_table

import ddgym
from ddgym.runner import run_together

STREAMS = (({}, 100), ({"stream": "facility"}, 50), ({"n_bids": 250}, 2))
AGENTS = (("uniform", "bandit"), ("cwm", "full"), ("exp3-set", "semi-bandit"), ("exp3", "bandit"))


def cold_seconds(work: Callable[..., object], *arguments: object) -> float:
    """The processor time of one call, with no LPs kept from earlier ones."""
    CACHE.clear()
    start = time.process_time()
    work(*arguments)
    return time.process_time() - start


def costs() -> Iterator[list[object]]:
    for options, count in STREAMS:
        env, rng = gym.make("DDBranching-v0", **options).unwrapped, np.random.default_rng(0)
        family, plain, dual, pieces = env.family, 0.0, 0.0, 0
        for instance in [env.stream.draw(rng) for _ in range(count)]:
            plain += cold_seconds(family.utility, instance, rng.random())
            dual += cold_seconds(family.dual, instance)
            pieces += len(family.dual(instance))
        times = (f"{1e3 * plain / count:.1f}", f"{1e3 * dual / count:.1f}", f"{dual / plain:.1f}")
        yield [options or "default", f"{pieces / count:.1f}", *times, f"{peak_megabytes():.0f}"]


def regrets() -> Iterator[list[object]]:
    agents, start = [(ddgym.make_agent(name), mode) for name, mode in AGENTS], time.process_time()
    results = run_together(gym.make("DDBranching-v0"), agents, seed=0)
    seconds = f"{time.process_time() - start:.0f}"
    for (name, mode), result in zip(AGENTS, results, strict=True):
        figures = (f"{result.regret[-1]:.0f}", f"{-result.rewards.mean():.2f}", f"{result.best_parameter:.3f}")
        yield [name, mode, *figures, seconds]


def solved(name: str, instance: MIPInstance) -> list[object]:
    start = time.process_time()
    result = BranchAndBound(node_cap=20_000).solve(instance, 0.95)
    return [name, result.status, result.nodes, f"{result.bound:.10g}", f"{time.process_time() - start:.1f}"]


if __name__ == "__main__":
    if files := [Path(name) for name in sys.argv[1:]]:
        print_table(["file", "status", "nodes", "bound", "CPU s"], (solved(f.name, read_mps(f)) for f in files))
    else:
        print_table(["options", "pieces", "plain run, ms", "dual, ms", "dual in plain runs", "peak MB"], costs())
        print()
        print_table(["agent", "feedback", "regret", "mean nodes", "best mu", "CPU s, all agents"], regrets())
