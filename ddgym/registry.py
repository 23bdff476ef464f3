"""Envs and agents by name. Entries are strings, so nothing is imported until it is used."""

import importlib
import importlib.util
import inspect
import os
import sys
from pathlib import Path
from typing import Any

import gymnasium as gym

from ddgym.agent import Agent
from ddgym.checks import one_of

ENVS = {
    "DDKnapsack-v0": "ddgym.envs.knapsack.env:KnapsackEnv",
    "DDShiftingKnapsack-v0": "ddgym.envs.knapsack.env:ShiftingKnapsackEnv",
    "DDClustering-v0": "ddgym.envs.clustering.env:ClusteringEnv",
    "DDPowerLinkage-v0": "ddgym.envs.clustering.env:PowerLinkageEnv",
    "DDMetricLinkage-v0": "ddgym.envs.clustering.env:MetricLinkageEnv",
    "DDLloyds-v0": "ddgym.envs.clustering.lloyds_env:LloydsEnv",
    "DDMWIS-v0": "ddgym.envs.mwis.env:MWISEnv",
    "DDAdversarialMWIS-v0": "ddgym.envs.mwis.env:AdversarialMWISEnv",
    "DDMaxCut-v0": "ddgym.envs.maxcut.env:MaxCutEnv",
    "DDAuction-v0": "ddgym.envs.auction.env:AuctionEnv",
    "DDBranching-v0": "ddgym.envs.branching.env:BranchingEnv",
    "DDAlignment-v0": "ddgym.envs.alignment.env:AlignmentEnv",
    "DDAffineAlignment-v0": "ddgym.envs.alignment.env:AffineAlignmentEnv",
}

AGENTS = {
    "uniform": "ddgym.agents.uniform:Uniform",
    "fixed": "ddgym.agents.fixed:Fixed",
    "ftl": "ddgym.agents.ftl:FollowTheLeader",
    "cwm": "ddgym.agents.cwm:WeightedMajority",
    "exp3": "ddgym.agents.exp3:Exp3",
    "exp3-set": "ddgym.agents.exp3_set:Exp3Set",
    "fixed-share": "ddgym.agents.fixed_share:FixedShare",
    "generalized-share": "ddgym.agents.generalized_share:GeneralizedShare",
    "thompson": "ddgym.agents.thompson:Thompson",
    "contextual": "ddgym.agents.contextual:Contextual",
}


def register_envs() -> None:
    for env_id, entry_point in ENVS.items():
        gym.register(env_id, entry_point)


def make_agent(name: str, **options: Any) -> Agent:
    """A new agent, from a registered name, "package.module:Class" or "file.py:Class"."""
    maker = agent_class(name)
    known = options_of(maker)
    if not _passes_options_on(_signatures(maker)[-1]):
        for option in options:
            one_of(f"option of {name}", option, known)
    for option, default in known.items():
        if default is inspect.Parameter.empty and option not in options:
            raise ValueError(f"the agent {name} needs the option {option!r}")
    agent: Agent = maker(**options)
    return agent


def agent_class(name: str) -> Any:
    return load_object(name if ":" in name else AGENTS[one_of("agent", name, AGENTS)])


def env_class(env_id: str) -> Any:
    """The class behind one of ddgym's ids, or behind an id that the user registered with Gymnasium."""
    entry_point = gym.spec(env_id if env_id in gym.registry else one_of("env", env_id, ENVS)).entry_point
    return load_object(entry_point) if isinstance(entry_point, str) else entry_point


def options_of(maker: Any) -> dict[str, Any]:
    """The keyword options of a class or function with their defaults, through each `**options` to the base class."""
    options: dict[str, Any] = {}
    for depth, parameters in enumerate(_signatures(maker)):
        for parameter in parameters:
            is_own = depth == 0 and parameter.kind is parameter.POSITIONAL_OR_KEYWORD
            if is_own or parameter.kind is parameter.KEYWORD_ONLY:
                options.setdefault(parameter.name, parameter.default)
    return options


def _signatures(maker: Any) -> list[list[inspect.Parameter]]:
    """The parameters of `maker`, then those of each base class that its `**options` reach."""
    if not inspect.isclass(maker):
        return [list(inspect.signature(maker).parameters.values())]
    signatures = []
    for base in maker.__mro__[:-1]:
        if "__init__" in vars(base):
            signatures.append(list(inspect.signature(vars(base)["__init__"]).parameters.values())[1:])
            if not _passes_options_on(signatures[-1]):
                break
    return signatures or [[]]


def _passes_options_on(parameters: list[inspect.Parameter]) -> bool:
    return any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters)


def load_object(reference: str) -> Any:
    """The object that "package.module:name" or "file.py:name" stands for."""
    location, _, name = reference.rpartition(":")
    if not location or not name:
        raise ValueError(f"{reference!r} must look like package.module:name or file.py:name")
    module = _import_file(Path(location).expanduser()) if location.endswith(".py") else _import_module(location)
    if not hasattr(module, name):
        one_of(f"name in {location}", name, (key for key in vars(module) if not key.startswith("_")))
    return getattr(module, name)


def _import_module(name: str) -> Any:
    # A console script, unlike `python -m`, does not look in the current folder.
    if not name.startswith("ddgym.") and os.getcwd() not in sys.path:
        sys.path.append(os.getcwd())
    return importlib.import_module(name)


def _import_file(path: Path) -> Any:
    if not path.is_file():
        raise ValueError(f"{path}: no such file")
    path = path.resolve()
    # Under its own name where that is free, so that a sibling's `import` and pickles find the same module.
    name = path.stem if _may_name(path.stem, path) else str(path).replace(".", "_")
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    assert spec.loader is not None
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    try:
        spec.loader.exec_module(module)
    except BaseException:
        del sys.modules[name]
        raise
    return module


def _may_name(name: str, path: Path) -> bool:
    """Whether `import name` finds the file at `path`, or nothing."""
    if not name.isidentifier():
        return False
    if name in sys.modules:
        origin = getattr(sys.modules[name], "__file__", None)
    elif spec := importlib.util.find_spec(name):
        origin = spec.origin
    else:
        return True
    return origin is not None and Path(origin).resolve() == path
