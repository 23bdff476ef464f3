"""The one Gymnasium env, around any family and stream."""

import copy
import dataclasses
import math
import warnings
from typing import Any, Self

import gymnasium as gym
import numpy as np

from ddgym.agent import MAX_HORIZON, Problem
from ddgym.checks import flag, is_within, one_of, whole_number
from ddgym.domain import Domain, Floats, Interval, as_parameter, corners
from ddgym.episode import Episode, Round
from ddgym.family import Family, check_family
from ddgym.feedback import Feedback
from ddgym.observation import Observer
from ddgym.registry import options_of
from ddgym.stream import as_stream


class AlgorithmEnv(gym.Env[Floats, Any]):
    """Each round the agent picks a parameter, an instance arrives, and the algorithm runs on it.

    ## Action
    The parameter itself, in a float64 `Box` of shape (d,). A number or a list does as well.

    ## Observation
    A summary of what the feedback mode revealed last round (see `Observer`), then the context.

    ## Reward
    The algorithm's utility. `info` holds `"feedback"` and, if tracked, `"regret"`.

    ## Arguments
    - `feedback`: "full", "semi-bandit" or "bandit".
    - `horizon`: the number of rounds.
    - `domain`: the parameters to choose from, if not the family's own.
    - `order`: "shuffle" or "file", for instances that are replayed.
    - `context`: whether observations end with the family's features of the coming instance.
    - `track_regret`: without it, only full feedback computes dual functions.
    - `utility_range`: the least and the greatest utility, if the stream does not know them.
    - `render_mode`: "rgb_array" or "ansi".
    """

    metadata = {"render_modes": ["rgb_array", "ansi"], "render_fps": 4}  # noqa: RUF012 - Gymnasium's convention

    def __init__(
        self,
        family: Family[Any],
        instances: Any,
        /,
        *,
        feedback: str = "full",
        horizon: int = 1000,
        domain: Domain | None = None,
        order: str = "shuffle",
        context: bool = False,
        track_regret: bool = True,
        utility_range: Interval | None = None,
        render_mode: str | None = None,
        **unknown: Any,
    ) -> None:
        for option in unknown:
            one_of("env option", option, options_of(type(self)))
        check_family(family)
        self.family = family if domain is None else family.with_domain(domain)
        self.stream = as_stream(instances, self.family.read, order)
        self.track_regret = flag("track_regret", track_regret)
        self.render_mode = render_mode and one_of("render_mode", render_mode, self.metadata["render_modes"])
        if flag("context", context) and not family.feature_names:
            raise ValueError(f"context=True needs features, and {type(family).__name__} has no feature_names")
        horizon = whole_number("horizon", horizon, high=MAX_HORIZON)
        self.bounds = self.stream.bounds(self.family)
        self.action_space = gym.spaces.Box(*corners(self.family.domain), dtype=np.float64)
        self._set_problem(
            Problem(
                self.family.domain,
                horizon,
                self.family.check_mode(feedback),
                utility_range=self.bounds.utility if utility_range is None else utility_range,
                radius=1 / (math.sqrt(horizon) * self.bounds.density) if self.bounds.density else None,
                cells=self.bounds.cells,
                context_size=len(family.feature_names) if context else 0,
                approximation=self.family.approximation,
            )
        )
        self.episode: Episode | None = None
        self._rewind()

    def _set_problem(self, problem: Problem) -> None:
        self.problem = problem
        self._observer = Observer(problem)
        self.observation_space = self._observer.space

    def _rewind(self) -> None:
        self._played = 0
        self._earned = 0.0
        self._range_to_watch = self.problem.utility_range
        self._last: tuple[Round, Feedback] | None = None

    def refuse_unused(self, reason: str, **options: Any) -> None:
        """For subclasses: refuse those `options` that differ from their defaults, since `reason` makes them idle."""
        defaults = options_of(type(self))
        for name, value in options.items():
            if not np.array_equal(value, defaults[name]):
                raise ValueError(f"the option {name} has no effect {reason}")

    @property
    def instance(self) -> Any:
        """The instance just played; None before the first round."""
        return self._last and self._last[0].instance

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Floats, dict[str, Any]]:
        super().reset(seed=seed)
        # A generator of its own, so that a wrapper which draws from `np_random` cannot change the stream.
        rng = np.random.default_rng(self.np_random.integers(2**63, size=2))
        self.episode = Episode(self.family, self.stream, rng, self.problem.horizon, self.track_regret)
        self._rewind()
        return self.observation(), {}

    def step(self, action: Any) -> tuple[Floats, float, bool, bool, dict[str, Any]]:
        episode, problem = self.episode, self.problem
        if episode is None or self._played == problem.horizon:
            raise gym.error.ResetNeeded("call reset() before the first round, and after the horizon")
        rho = as_parameter(action, problem.domain)
        current = episode.round(self._played)
        function = current.function if problem.feedback == "full" else None
        feedback = self.family.feedback(current.instance, rho, problem.feedback, function)
        best_total = episode.best_total(self._played)
        observation = self._observe(feedback, self._played + 1)
        self._watch_range(feedback.utility)
        # Nothing below can fail, so a step that raises has not used up its round.
        self._played += 1
        self._earned += feedback.utility
        self._last = current, feedback
        info: dict[str, Any] = {"feedback": feedback}
        if best_total is not None:
            info["regret"] = best_total - self._earned
            if problem.dimension > 1:
                info["regret_is_lower_bound"] = True
            if problem.approximation:
                info["regret_is_approximate"] = True
        return observation, feedback.utility, False, self._played == problem.horizon, info

    def _watch_range(self, utility: float) -> None:
        """Warn once an episode. Play goes on, since rewards and regret do not rest on the range."""
        given = self._range_to_watch
        # The plain comparison spares nearly every round the call.
        if given and not given[0] <= utility <= given[1] and not is_within((utility, utility), given):
            self._range_to_watch = None
            side = "below" if utility < given[0] else "above"  # Not the value, so that a sweep shows the warning once.
            warnings.warn(f"a reward is {side} the utility_range {given}, so regret bounds do not hold", stacklevel=3)

    def observation(self) -> Floats:
        """The observation that the last `reset` or `step` returned."""
        return self._observe(self._last[1] if self._last else None, self._played)

    def _observe(self, feedback: Feedback | None, played: int) -> Floats:
        context = None
        if self.problem.context_size and self.episode is not None:
            is_over = played == self.problem.horizon
            context = np.zeros(self.problem.context_size) if is_over else self.episode.round(played).features
        return self._observer.observe(feedback, context)

    def seat(self, feedback: str) -> Self:
        """Another env on this episode, with its own feedback mode. Seats share their work, and must keep in step."""
        other = copy.copy(self)
        other._set_problem(dataclasses.replace(self.problem, feedback=self.family.check_mode(feedback)))
        return other

    def render(self) -> Any:
        if self.render_mode is None:
            return None
        from ddgym import render  # Loads matplotlib, which `import ddgym` must not.

        draw = render.as_text if self.render_mode == "ansi" else render.as_image
        return draw(self.family, self._played, self._last)


def make_env(family: Family[Any], instances: Any, **options: Any) -> AlgorithmEnv:
    """The env around any family, with the options of `AlgorithmEnv`.

    `instances` is a list of instances, their files (a path, folder, glob or list), a function from a NumPy generator
    to an instance, or a `Stream`.
    """
    return AlgorithmEnv(family, instances, **options)
