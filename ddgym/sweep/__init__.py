"""Experiments: a grid of runs goes into a store, and a report comes out of it."""

from ddgym.lazy import lazy_names

__getattr__, __all__ = lazy_names(
    __name__, {".driver": ("RunsFailed", "experiment"), ".results": ("Results", "load"), ".reporting": ("report",)}
)
