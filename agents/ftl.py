"""Follow the leader, for full feedback: the best fixed parameter so far."""

import numpy as np

from ddgym.agent import Agent
from ddgym.domain import Floats, Parameter, middle, sobol_net
from ddgym.feedback import Feedback, FullFeedback, SurfaceFeedback
from ddgym.running_total import RunningTotal
from ddgym.slivers import clear_of_edges


class FollowTheLeader(Agent):
    """Plays the parameter with the highest total utility: exactly with one parameter, on a Sobol net with several.

    It is hard to beat on independent instances, and has no guarantee against an adversary.

    >>> import ddgym
    >>> bool(ddgym.run("DDKnapsack-v0", "ftl", seed=0).regret[-1] < 10)
    True
    """

    needs = "full"

    def start(self) -> None:
        if self.problem.dimension == 1:
            self._total = RunningTotal(self.problem.domain)
        else:
            self._net = sobol_net(self.problem.domain)
            self._net_totals = np.zeros(len(self._net))
        self._leader = middle(self.problem.domain)

    def act(self, observation: Floats | None = None) -> Parameter:
        return self._leader

    def learn(self, feedback: Feedback) -> None:
        if isinstance(feedback, FullFeedback):
            self._total.add(feedback.function)
            self._leader = self._total.best_parameter
            if feedback.has_rounded_edges:
                self._leader = clear_of_edges(self._leader, self._total.best_piece, self.problem.domain)
        else:
            assert isinstance(feedback, SurfaceFeedback)
            self._net_totals += feedback.function(self._net)
            self._leader = tuple(self._net[self._net_totals.argmax()].tolist())

    def recommend(self) -> Parameter:
        return self._leader
