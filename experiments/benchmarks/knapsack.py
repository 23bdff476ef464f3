"""The cost of the knapsack dual. Run: python experiments/benchmarks/knapsack.py [a file of instances]"""

import sys
from collections.abc import Callable, Iterator

import numpy as np
from timing import cpu_seconds, peak_megabytes, print_table

from ddgym import Piecewise
from ddgym.envs import GreedyKnapsack, KnapsackInstance, read_knapsack
from ddgym.envs.knapsack.streams import smoothed_items

FAMILY = GreedyKnapsack()
RNG = np.random.default_rng(0)


def numpy_dual(instance: KnapsackInstance) -> Piecewise:
    """The greedy between every two neighbouring crossings, for all of them at once."""
    log_values, log_sizes = np.log(instance.values), np.log(instance.sizes)
    i, j = np.triu_indices(len(log_values), 1)
    crossings = (log_values[i] - log_values[j]) / (log_sizes[i] - log_sizes[j])
    lo, hi = FAMILY.domain
    edges = np.concatenate(([lo], np.sort(crossings[(crossings > lo) & (crossings < hi)]), [hi]))
    orders = np.argsort(np.outer((edges[:-1] + edges[1:]) / 2, log_sizes) - log_values, axis=1)
    room, fits = np.full(len(orders), instance.capacity), np.empty(orders.T.shape, dtype=bool)
    for position, sizes in enumerate(instance.sizes[orders.T]):
        fits[position] = sizes <= room
        room -= sizes * fits[position]
    packed = np.empty(orders.shape, dtype=bool)
    np.put_along_axis(packed, orders, fits.T, axis=1)
    return Piecewise(edges, (packed * instance.values).sum(axis=1))


def fresh(n_items: int, count: int) -> list[KnapsackInstance]:
    stream = smoothed_items(n_items, capacity=n_items)
    return [stream.draw(RNG) for _ in range(count)]


def microseconds(work: Callable[[KnapsackInstance], object], instances: list[KnapsackInstance]) -> float:
    return cpu_seconds(lambda: [work(instance) for instance in instances], repeats=5) / len(instances) * 1e6


def against_numpy() -> Iterator[tuple[str, ...]]:
    instances = fresh(50, 500)
    for instance in instances:
        assert np.allclose(FAMILY.dual(instance).values, numpy_dual(instance).values)
    ours, theirs = microseconds(FAMILY.dual, instances), microseconds(numpy_dual, instances)
    yield f"{ours:.1f}", f"{theirs:.0f}", f"{theirs / ours:.1f}"


def against_plain_runs() -> Iterator[tuple[object, ...]]:
    for n_items in (50, 200, 500, 1000):
        instances = fresh(n_items, 40_000 // n_items)
        pieces = np.mean([len(FAMILY.dual(instance)) for instance in instances])
        run = microseconds(lambda instance: FAMILY.utility(instance, 0.9), instances)
        cell = microseconds(lambda instance: FAMILY.cell(instance, 0.9), instances)
        dual = microseconds(FAMILY.dual, instances)
        yield n_items, f"{pieces:.1f}", f"{run:.1f}", f"{cell:.1f}", f"{dual:,.0f}", f"{dual / pieces / run:.2f}"


def large_instances() -> Iterator[tuple[object, ...]]:
    named = [(path, read_knapsack(path)[0]) for path in sys.argv[1:]] + [("the default stream", fresh(10_000, 1)[0])]
    for name, instance in named:
        pieces, seconds = len(FAMILY.dual(instance)), cpu_seconds(lambda x=instance: FAMILY.dual(x), repeats=1)
        yield name, f"{len(instance.values):,}", pieces, f"{seconds:.3f}", f"{peak_megabytes():.0f}"


if __name__ == "__main__":
    print_table(("instance", "items", "pieces", "dual, s", "peak of the process, MB"), large_instances())
    print()
    print_table(("dual, us", "NumPy between all crossings, us", "times faster"), against_numpy())
    print()
    print_table(
        ("items and capacity", "pieces", "plain run, us", "cell, us", "dual, us", "dual / (pieces x run)"),
        against_plain_runs(),
    )
