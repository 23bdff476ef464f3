"""The cost of a round on DDKnapsack-v0: against Pendulum-v1, over a long horizon, and at start-up."""

import json
import os
import subprocess
import sys
import tempfile
import time

import gymnasium as gym
import numpy as np
from timing import cpu_seconds, peak_megabytes, print_table

import ddgym

STEPS = 10_000


def step_through(env: gym.Env, action: np.ndarray) -> None:
    env.reset(seed=0)
    for _ in range(STEPS):
        env.step(action)


def steps_against_pendulum() -> None:
    pendulum = gym.make("Pendulum-v1", max_episode_steps=STEPS)
    full = gym.make("DDKnapsack-v0", horizon=STEPS)
    bandit = gym.make("DDKnapsack-v0", horizon=STEPS, feedback="bandit", track_regret=False)
    cases = {
        "Pendulum-v1": lambda: step_through(pendulum, np.array([0.5], dtype=np.float32)),
        "full feedback, with regret": lambda: step_through(full, np.array([0.8])),
        "the same, with cwm playing": lambda: ddgym.run(full, "cwm"),
        "bandit feedback, no regret": lambda: step_through(bandit, np.array([0.8])),
    }
    # In turns, so that a change in the machine's speed meets every case.
    turns = [[cpu_seconds(work, repeats=1) for work in cases.values()] for _ in range(5)]
    seconds = dict(zip(cases, np.median(turns, axis=0), strict=True))
    unit = seconds["Pendulum-v1"]
    rows = [(name, f"{1e6 * cost / STEPS:.0f}", f"{cost / unit:.1f}") for name, cost in seconds.items()]
    print_table(("a round", "microseconds", "Pendulum steps"), rows)


def one_run(horizon: int) -> None:
    """In a process of its own, so that the peak memory is this run's."""
    ddgym.run("DDKnapsack-v0", "cwm")
    start = time.process_time()
    ddgym.run(gym.make("DDKnapsack-v0", horizon=horizon), "cwm")
    print(json.dumps([(time.process_time() - start) / horizon, peak_megabytes()]))


def long_horizons() -> None:
    runs = {T: json.loads(subprocess.check_output([sys.executable, __file__, str(T)])) for T in (10**4, 10**6)}
    rows = [(f"{T:,}", f"{1e6 * s:.0f}", f"{s / runs[10**4][0]:.2f}", f"{mb:.0f}") for T, (s, mb) in runs.items()]
    print_table(("horizon, cwm", "microseconds a round", "ratio", "peak MB"), rows)


def starts() -> None:
    code = "import ddgym, gymnasium as gym; ddgym.run(gym.make('DDKnapsack-v0', horizon=10), 'cwm')"
    rows = []
    with tempfile.TemporaryDirectory() as cache:
        for name in ("first, compiling", "later"):
            start = time.perf_counter()
            subprocess.run([sys.executable, "-c", code], env={**os.environ, "NUMBA_CACHE_DIR": cache}, check=True)
            rows.append((name, f"{time.perf_counter() - start:.1f}"))
    print_table(("start", "seconds"), rows)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        one_run(int(sys.argv[1]))
    else:
        steps_against_pendulum()
        starts()
        long_horizons()
