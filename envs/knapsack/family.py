"""The greedy family for knapsack."""

from pathlib import Path

import numpy as np

from ddgym.bounds import Bounds
from ddgym.domain import Domain, Floats, Interval, as_parameter
from ddgym.family import MAX_PIECES, Family
from ddgym.piecewise import Piecewise

from ..scores import Integers
from . import kernels
from .instance import KnapsackInstance
from .reader import read_knapsack


class GreedyKnapsack(Family[KnapsackInstance]):
    """Go through the items by falling value / size^rho, lowest index first on ties, and pack each that still fits.

    The utility is the packed value, and a cell is the widest interval with the same packed set.

    >>> family, instance = GreedyKnapsack(), KnapsackInstance(values=[4, 3, 2], sizes=[4, 2, 2], capacity=4)
    >>> family.solve(instance, 0.0).tolist(), family.solve(instance, 1.0).tolist()
    ([0], [1, 2])
    >>> family.dual(instance)
    Piecewise([0.       , 0.4150375, 3.       ], [4., 5.])
    """

    feature_names = (
        "the share of the total size that fits",
        "the mean size as a share of the capacity",
        "the spread of the log-values",
        "the spread of the log-sizes",
        "the correlation of log-value and log-size",
        "the slope of log-value against log-size",
    )

    def __init__(self, domain: Interval = (0, 3)) -> None:
        super().__init__(domain)

    def check_domain(self, domain: Domain) -> Domain:
        if not isinstance(domain[0], float):
            raise ValueError(f"GreedyKnapsack has one parameter, so its domain is (lo, hi), not {domain}")
        return domain

    def solve(self, instance: KnapsackInstance, rho: float) -> Integers:
        """The indices of the packed items, rising."""
        return np.flatnonzero(kernels.pack(*_unpack(instance), as_parameter(rho, self.domain))[1])

    def utility(self, instance: KnapsackInstance, rho: float) -> float:
        return kernels.pack(*_unpack(instance), as_parameter(rho, self.domain))[0]

    def cell(self, instance: KnapsackInstance, rho: float) -> Interval:
        return self.reveal(instance, rho)[1].domain

    def reveal(self, instance: KnapsackInstance, rho: float) -> tuple[float, Piecewise]:
        utility, lo, hi, inside = kernels.reveal(*_unpack(instance), as_parameter(rho, self.domain), *self.domain)
        return utility, Piecewise.constant(lo, hi, inside)

    def dual(self, instance: KnapsackInstance) -> Piecewise:
        lo, hi = self.domain
        edges, values = kernels.dual(*_unpack(instance), lo, hi, MAX_PIECES)
        if len(values) > MAX_PIECES:
            raise ValueError(f"the dual function has more pieces than the limit of {MAX_PIECES:,}; narrow the domain")
        return Piecewise.unchecked(edges, values)

    def bounds(self, instance: KnapsackInstance) -> Bounds:
        values, sizes, capacity = _unpack(instance)
        fits = sizes <= capacity
        return Bounds(
            (0.0, _fractional_optimum(values[fits], sizes[fits], capacity)), most_cells(len(values)), None, len(values)
        )

    def features(self, instance: KnapsackInstance) -> Floats:
        values, sizes, capacity = _unpack(instance)
        competes = (values > 0) & (sizes > 0) & (sizes <= capacity)
        if not competes.any():
            return np.zeros(len(self.feature_names))
        logs = np.log((values[competes], sizes[competes]))
        count, total_size = logs.shape[1], sizes[competes].sum()
        logs -= logs.sum(axis=1, keepdims=True) / count
        (value_variance, covariance), (_, size_variance) = (logs @ logs.T / count).tolist()
        value_spread, size_spread = value_variance**0.5, size_variance**0.5
        varies = min(value_spread, size_spread) > 1e-9
        return np.array(
            (
                capacity / max(total_size, capacity),
                total_size / count / capacity,
                min(value_spread, 5.0),
                min(size_spread, 5.0),
                covariance / (value_spread * size_spread) if varies else 0.0,
                min(max(covariance / size_variance, -5.0), 5.0) if varies else 0.0,
            )
        )

    def read(self, path: Path) -> list[KnapsackInstance]:
        return read_knapsack(path)


def most_cells(n_items: int) -> int:
    """The order of the items changes only where two of them cross."""
    return n_items * (n_items - 1) // 2 + 1


def _unpack(instance: KnapsackInstance) -> tuple[Floats, Floats, float]:
    if not isinstance(instance, KnapsackInstance):
        raise ValueError(f"GreedyKnapsack needs a KnapsackInstance, not a {type(instance).__name__}")
    return instance.values, instance.sizes, instance.capacity


def _fractional_optimum(values: Floats, sizes: Floats, capacity: float) -> float:
    """The most that can be packed if items may be split, plus a margin for rounding."""
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        order = np.argsort(np.log(sizes) - np.log(np.maximum(values, 5e-324)))
        values, sizes = values[order], sizes[order]
        room = capacity - np.concatenate(([0.0], np.cumsum(sizes)[:-1]))
        shares = np.where(sizes > 0, np.clip(room / sizes, 0, 1), 1.0)
    return float(values @ shares) * (1 + 1e-9)
