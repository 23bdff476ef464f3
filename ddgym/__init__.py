"""Gymnasium environments for online data-driven algorithm design."""

import pkgutil
from typing import TYPE_CHECKING

# Inside the clone this folder hides an installed ddgym, which alone holds ddgym.envs and ddgym.agents.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

from ddgym import lazy, registry
from ddgym.agent import Agent, Problem
from ddgym.bounds import Bounds
from ddgym.env import make_env
from ddgym.family import Family
from ddgym.feedback import Feedback, FullFeedback, SemiBanditFeedback
from ddgym.files import FileError
from ddgym.piecewise import Piecewise
from ddgym.registry import make_agent
from ddgym.result import Result
from ddgym.runner import run
from ddgym.stream import Stream

if TYPE_CHECKING:
    from ddgym.guarantees import pseudo_dimension, sample_size
    from ddgym.online import OnlineTuner
    from ddgym.policy import PolicyAgent
    from ddgym.sweep import experiment, load, report
    from ddgym.switching import Switching
    from ddgym.tracing import greedy_family, trace
    from ddgym.tuning import tune

__getattr__, _ = lazy.lazy_names(
    __name__,
    {
        ".envs": (),
        ".guarantees": ("pseudo_dimension", "sample_size"),
        ".online": ("OnlineTuner",),
        ".plots": (),
        ".policy": ("PolicyAgent",),
        ".sweep": ("experiment", "load", "report"),
        ".switching": ("Switching",),
        ".tracing": ("greedy_family", "trace"),
        ".tuning": ("tune",),
    },
)

__all__ = [
    "Agent",
    "Bounds",
    "Family",
    "Feedback",
    "FileError",
    "FullFeedback",
    "OnlineTuner",
    "Piecewise",
    "PolicyAgent",
    "Problem",
    "Result",
    "SemiBanditFeedback",
    "Stream",
    "Switching",
    "experiment",
    "greedy_family",
    "load",
    "make_agent",
    "make_env",
    "pseudo_dimension",
    "report",
    "run",
    "sample_size",
    "trace",
    "tune",
]


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__, "envs"})


registry.register_envs()
