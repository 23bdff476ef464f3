"""Figures. Importing a module of this package loads matplotlib."""

from ddgym.lazy import lazy_names

__getattr__, __all__ = lazy_names(__name__, {".plays": ("plot_path",)})
