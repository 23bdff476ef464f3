"""The decorator for compiled kernels. Importing this module loads numba."""

import multiprocessing
import sys
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core import event

Function = TypeVar("Function", bound=Callable[..., Any])


class _CompileNotice(event.Listener):
    """Explains the pause, once, when a kernel is not in the cache."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.has_cache = True
        self.told = False

    def on_start(self, compilation: event.Event) -> None:
        if self.told or compilation.data["dispatcher"] not in self.kernels:
            return
        self.told = True
        if multiprocessing.parent_process() is None:
            later = "later starts use the cache" if self.has_cache else "to keep them, set NUMBA_CACHE_DIR to a folder"
            print(f"ddgym: compiling kernels for this machine; {later}.", file=sys.stderr)

    def on_end(self, compilation: event.Event) -> None:
        pass


_notice = _CompileNotice()
event.register("numba:compile", _notice)


def kernel(function: Function) -> Function:
    """Compile `function` at its first call, and keep the result on disk.

    Division by zero gives inf or NaN, as in NumPy. Numba's cache does not notice an edit to a kernel that is called
    from another file: after one, delete the caller's `__pycache__`.
    """
    return _compile(function)


def lean_kernel(function: Function) -> Function:
    """A `kernel` that makes no array or list, and so need not count references: most of a small function's cost."""
    return _compile(function, _nrt=False)


def _compile(function: Function, **options: Any) -> Function:
    # In a clone, `import envs` finds these files under another name, and the cache would keep that name for everyone.
    is_misnamed = function.__module__.startswith(("envs.", "agents."))
    try:
        compiled = numba.njit(cache=not is_misnamed, error_model="numpy", **options)(function)
    except RuntimeError:  # Neither the package's folder nor the user's cache folder is writable.
        compiled = numba.njit(error_model="numpy", **options)(function)
        _notice.has_cache = False
    _notice.kernels.add(compiled)
    return cast(Function, compiled)
