"""The mean utility of Lloyd's seeding and of SDP rounding at their classic settings, on the default streams."""

import math
from collections.abc import Iterator

import gymnasium as gym
import numpy as np
from benchmarks.timing import print_table


def mean_utilities(env_id: str, count: int, settings: tuple[float, ...]) -> Iterator[list[object]]:
    env, rng = gym.make(f"ddgym:{env_id}").unwrapped, np.random.default_rng(0)
    instances = (env.stream.draw(rng) for _ in range(count))
    utilities = np.array([[env.family.utility(instance, rho) for rho in settings] for instance in instances])
    for rho, column in zip(settings, utilities.T, strict=True):
        yield [env_id, count, rho, f"{column.mean():.5g}", f"{1.96 * column.std(ddof=1) / math.sqrt(count):.2g}"]


if __name__ == "__main__":
    print_table(
        ["env", "instances", "rho", "mean utility", "95% margin"],
        (
            *mean_utilities("DDLloyds-v0", 10_000, (0, 2, 4, 10, 20)),
            *mean_utilities("DDMaxCut-v0", 300, (0, 0.3, 0.6, 1, 3)),
        ),
    )
