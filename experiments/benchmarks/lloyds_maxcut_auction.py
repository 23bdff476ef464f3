"""Lloyd's seeding, SDP rounding and auctions: what duals cost in plain runs, and the mean utility at classic settings.

python experiments/benchmarks/lloyds_maxcut_auction.py
"""

import math
from collections.abc import Iterator
from typing import Any

import gymnasium as gym
import numpy as np
from timing import cpu_seconds, peak_megabytes, print_table

import ddgym

SIZES = (  # The default, then ten times it; and how many instances to time.
    ("DDAuction-v0", {"max_bidders": 4}, 1000),
    ("DDAuction-v0", {"max_bidders": 40}, 1000),
    ("DDLloyds-v0", {"n_points": 480}, 20),
    ("DDLloyds-v0", {"n_points": 4800}, 1),
    ("DDMaxCut-v0", {"n_vertices": 90}, 50),
    ("DDMaxCut-v0", {"n_vertices": 900}, 1),
)


def draws(env_id: str, count: int, **options: Any) -> tuple[ddgym.Family[Any], Iterator[Any]]:
    env, rng = gym.make(env_id, **options).unwrapped, np.random.default_rng(0)
    return env.family, (env.stream.draw(rng) for _ in range(count))


def costs(env_id: str, options: dict[str, int], count: int) -> list[object]:
    """Drawing a graph includes solving its relaxation, which all of its runs then share."""
    family, instances = draws(env_id, count, **options)
    sample, rho = list(instances), family.domain[1] / 5

    def seconds(work: Any, *arguments: Any) -> float:
        return cpu_seconds(lambda: [work(instance, *arguments) for instance in sample], repeats=1) / count

    drawing = cpu_seconds(lambda: list(draws(env_id, count, **options)[1]), repeats=1) / count
    plain = seconds(family.utility, rho)
    ratios = [f"{other / plain:,.1f}" for other in (drawing, seconds(family.reveal, rho), seconds(family.dual))]
    pieces = np.mean([len(family.dual(instance)) for instance in sample])
    return [env_id, *options.values(), f"{pieces:,.1f}", f"{1e6 * plain:,.1f}", *ratios, f"{peak_megabytes():.0f}"]


def mean_utilities(env_id: str, count: int, settings: tuple[float, ...]) -> Iterator[list[object]]:
    family, instances = draws(env_id, count)
    utilities = np.array([[family.utility(instance, rho) for rho in settings] for instance in instances])
    for rho, column in zip(settings, utilities.T, strict=True):
        yield [env_id, count, rho, f"{column.mean():.5g}", f"{1.96 * column.std(ddof=1) / math.sqrt(count):.2g}"]


if __name__ == "__main__":
    in_runs = [f"{name} in plain runs" for name in ("draw", "cell", "dual")]
    print_table(["env", "size", "pieces", "plain run, us", *in_runs, "peak MB"], (costs(*size) for size in SIZES))
    print()
    print_table(
        ["env", "instances", "rho", "mean utility", "95% margin"],
        (
            *mean_utilities("DDLloyds-v0", 10_000, (0, 2, 4, 10, 20)),
            *mean_utilities("DDMaxCut-v0", 300, (0, 0.3, 0.6, 1, 3)),
        ),
    )
