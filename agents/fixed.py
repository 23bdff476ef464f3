"""A fixed parameter: the baseline that a tuned heuristic replaces."""

from ddgym.agent import Agent
from ddgym.domain import Floats, Parameter, as_parameter, middle


class Fixed(Agent):
    """Always plays `parameter`; by default the middle of the domain."""

    def __init__(self, parameter: Parameter | None = None) -> None:
        self.parameter = parameter

    def start(self) -> None:
        domain = self.problem.domain
        self._rho = middle(domain) if self.parameter is None else as_parameter(self.parameter, domain)

    def act(self, observation: Floats | None = None) -> Parameter:
        return self._rho

    def recommend(self) -> Parameter:
        return self._rho
