"""Gymnasium environments for online data-driven algorithm design."""

import pkgutil

# Inside the clone this folder hides an installed ddgym, which alone holds ddgym.envs and ddgym.agents.
__path__ = pkgutil.extend_path(__path__, __name__)
__version__ = "0.1.0"

from ddgym import registry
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

__all__ = [
    "Agent",
    "Bounds",
    "Family",
    "Feedback",
    "FileError",
    "FullFeedback",
    "Piecewise",
    "Problem",
    "Result",
    "SemiBanditFeedback",
    "Stream",
    "make_agent",
    "make_env",
    "run",
]

registry.register_envs()
