"""Uniform play: the baseline that learns nothing."""

from ddgym.agent import Agent
from ddgym.domain import Floats, Parameter, middle, sides


class Uniform(Agent):
    """Plays a uniformly random parameter every round."""

    def act(self, observation: Floats | None = None) -> Parameter:
        point = tuple(lo + (hi - lo) * self.rng.random() for lo, hi in sides(self.problem.domain))
        return point if len(point) > 1 else point[0]

    def recommend(self) -> Parameter:
        return middle(self.problem.domain)
