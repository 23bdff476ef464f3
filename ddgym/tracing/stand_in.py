"""How a traced number passes for a float, and refuses each use that would need its value."""

from collections.abc import Callable
from typing import Any, NoReturn, Self

from ddgym.tracing.run import Run


def _refusing(what: str) -> Callable[..., Any]:
    def method(self: "StandIn", *arguments: Any, **options: Any) -> NoReturn:
        raise self.run.refuse(what)

    return method


class StandIn:
    """All of a float's interface but its arithmetic and its comparisons."""

    __slots__ = ("run",)
    __array_priority__ = 1000  # NumPy's scalars and arrays then leave their operators to this class.
    run: Run

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        return float  # So that a branch on isinstance(rho, float) goes the way that it does in a plain run.

    def __pos__(self) -> Self:
        return self

    __copy__ = conjugate = item = __pos__
    real, imag = property(__pos__), 0.0

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    __float__ = __complex__ = _refusing("a conversion to float (by float, math, a float array or compiled code)")
    __int__ = __index__ = __trunc__ = __floor__ = __ceil__ = __round__ = rint = _refusing("rounding")
    __mod__ = __rmod__ = __floordiv__ = __rfloordiv__ = __divmod__ = __rdivmod__ = _refusing("// or %")
    __hash__ = _refusing("hashing (by a set, a dict or a cache)")
    __str__ = __format__ = _refusing("a conversion to text")
    __reduce_ex__ = _refusing("pickling")
    as_integer_ratio = is_integer = hex = _refusing("a look at the digits")

    def __repr__(self) -> str:
        return "<a function of rho>" if self.run.is_over else str(self)
