"""Public names that are imported at their first use, so that a package's import stays quick."""

import importlib
from collections.abc import Callable
from typing import Any


def lazy_names(package: str, modules: dict[str, tuple[str, ...]]) -> tuple[Callable[[str], Any], list[str]]:
    """A module's `__getattr__`, and the names that it serves, from the names that each relative module holds.

    The modules themselves are served too, so that `ddgym.envs` needs no import of its own.
    """
    homes = {name: module for module, names in modules.items() for name in names}

    def find(name: str) -> Any:
        if f".{name}" in modules:
            return importlib.import_module(f".{name}", package)
        if name not in homes:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        return getattr(importlib.import_module(homes[name], package), name)

    return find, sorted(homes)
