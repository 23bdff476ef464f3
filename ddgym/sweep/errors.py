"""Errors as one line of text."""

import sysconfig
import traceback
from pathlib import Path

import ddgym

_PACKAGE = Path(ddgym.__file__).parent
# In a clone, envs/ and agents/ lie beside the package.
_NOT_THE_USERS = (
    *(str(folder) for folder in (_PACKAGE, _PACKAGE.with_name("envs"), _PACKAGE.with_name("agents"))),
    *(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib", "scripts")),
    "<",
)


def describe(error: BaseException) -> str:
    """What went wrong and, if it happened in the user's own code, where."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [index for index, frame in enumerate(frames) if frame.filename.startswith(str(_PACKAGE))]
    theirs = [frame for frame in frames[min(ours, default=0) :] if not frame.filename.startswith(_NOT_THE_USERS)]
    text = " ".join(str(error).split("\n"))
    if isinstance(error, OSError) and error.strerror:
        text = f"{error.filename}: {error.strerror.lower()}" if error.filename else error.strerror.lower()
    if theirs or not text or not isinstance(error, ValueError | OSError | ImportError):
        text = f"{type(error).__name__}: {text}".removesuffix(": ")
    return f"{text} ({Path(theirs[-1].filename).name}, line {theirs[-1].lineno})" if theirs else text
