"""The dual function of an instance when there are several parameters."""

import pickle
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ddgym.domain import Floats, as_parameter, corners

if TYPE_CHECKING:
    from ddgym.family import Family

_KEPT_BATCHES = 4


class Surface:
    """The utility on one instance as a function of d > 1 parameters: each evaluation runs the algorithm."""

    def __init__(self, family: "Family[Any]", instance: Any) -> None:
        self._family = family
        self._instance = instance
        # The comparator and every learner on the default net ask for the same batch.
        self._batches: dict[bytes, Floats] = {}

    def __call__(self, points: ArrayLike) -> Any:
        """The utility at one point of shape (d,), or the utilities at the rows of an array of shape (m, d)."""
        family = self._family
        batch = np.asarray(points, dtype=float)
        if batch.ndim < 2:
            return float(family.utility(self._instance, as_parameter(batch, family.domain)))
        low, high = corners(family.domain)
        if batch.shape[1:] != low.shape or not ((batch >= low) & (batch <= high)).all():
            raise ValueError(f"points must be rows of {len(low)} numbers inside the domain {family.domain}")
        key = batch.tobytes()
        if key in self._batches:
            return self._batches[key].copy()
        utilities = family.utilities(self._instance, batch)
        if not np.isfinite(utilities).all():
            point = tuple(batch[np.isfinite(utilities).argmin()].tolist())
            raise ValueError(f"{type(family).__name__} gave a utility that is not finite at rho = {point}")
        if len(self._batches) < _KEPT_BATCHES:
            self._batches[key] = utilities.copy()
        return utilities

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Surface):
            return NotImplemented
        # Users' instances often hold arrays and have no usable `==`.
        same_instance = self._instance is other._instance or pickle.dumps(self._instance) == pickle.dumps(
            other._instance
        )
        return type(self._family) is type(other._family) and same_instance

    def __repr__(self) -> str:
        return f"Surface(domain={self._family.domain})"
