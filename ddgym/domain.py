"""Parameter domains: an interval `(lo, hi)`, or a box with one such pair for each parameter."""

import math
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Interval: TypeAlias = tuple[float, float]
Domain: TypeAlias = Any  # An Interval, or a tuple of them.
Parameter: TypeAlias = Any  # A float on an interval, a tuple of floats in a box.

MAX_DIMENSION = 8
_ROUNDING = 1e-6  # Covers a bound that went through float32 and a rescaling.


def as_domain(domain: Any) -> Domain:
    """`domain` as a tuple `(lo, hi)` of floats, or as a tuple of those when there are several parameters."""
    expected = f"domain must be (lo, hi) with finite lo < hi, or one such pair for each parameter, not {domain!r}"
    try:
        sides = np.atleast_2d(np.array(domain, dtype=float))
    except (TypeError, ValueError):
        raise ValueError(expected) from None
    if sides.shape[1:] != (2,) or not all(lo < hi and math.isfinite(hi - lo) for lo, hi in sides.tolist()):
        raise ValueError(expected)
    if len(sides) > MAX_DIMENSION:
        raise ValueError(f"the domain has {len(sides)} parameters, over the limit of {MAX_DIMENSION}")
    pairs = tuple((lo, hi) for lo, hi in sides.tolist())
    return pairs[0] if len(pairs) == 1 else pairs


def sides(domain: Domain) -> tuple[Interval, ...]:
    """The interval of each parameter."""
    return domain if isinstance(domain[0], tuple) else (domain,)


def corners(domain: Domain) -> tuple[Floats, Floats]:
    """The lowest and the highest corner, each of shape (d,)."""
    low, high = np.array(sides(domain)).T
    return low.copy(), high.copy()


def middle(domain: Domain) -> Parameter:
    point = tuple((lo + hi) / 2 for lo, hi in sides(domain))
    return point if len(point) > 1 else point[0]


def as_parameter(action: Any, domain: Domain) -> Parameter:
    """The point of `domain` that `action` means. A rounding error past a bound is clipped; more is refused."""
    if type(action) is float and type(domain[0]) is float and domain[0] <= action <= domain[1]:
        return action
    intervals = sides(domain)
    numbers = np.asarray(action)
    if numbers.dtype.kind not in "fiu" or numbers.size != len(intervals):
        expected = "one number" if len(intervals) == 1 else f"{len(intervals)} numbers"
        raise ValueError(f"the parameter must be {expected}, not {action!r}")
    point = []
    for rho, (lo, hi) in zip(numbers.ravel().tolist(), intervals, strict=True):
        slack = _ROUNDING * max(abs(lo), abs(hi))
        if not lo - slack <= rho <= hi + slack:
            raise ValueError(f"the parameter {rho} is outside the domain [{lo:g}, {hi:g}]")
        point.append(min(max(float(rho), lo), hi))
    return point[0] if len(point) == 1 else tuple(point)


def grid_net(domain: Domain, per_side: int) -> Floats:
    """The centres of the per_side^d equal boxes that tile the domain, as rows."""
    axes = [lo + (hi - lo) * (np.arange(per_side) + 0.5) / per_side for lo, hi in sides(domain)]
    return np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1).reshape(-1, len(axes))


def sobol_net(domain: Domain, size: int | None = None) -> Floats:
    """A fixed low-discrepancy set of points, as rows: 256 for two parameters, and twice as many for each further."""
    from scipy.stats import qmc  # Slow to import, and only boxes need it.

    low, high = corners(domain)
    size = size or 64 * 2 ** len(low)
    exponent = math.ceil(math.log2(size))
    unit = qmc.Sobol(len(low), scramble=False).random_base2(exponent)[:size] + 0.5 / 2**exponent
    return low + (high - low) * unit
