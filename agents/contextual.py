"""A learner that picks the parameter for each instance from its features."""

import numpy as np
from scipy.linalg import cho_solve, solve_triangular
from scipy.spatial.distance import cdist

from ddgym.agent import Agent
from ddgym.domain import Floats, Parameter
from ddgym.feedback import Feedback, FullFeedback, SemiBanditFeedback, SurfaceFeedback

from .gaussian_process import Net

MEMORY = 4096  # Rounds.
REFIT_SHARE = 0.05
WARM_UP = 8
LANDMARKS = 8
SHAPES_PER_PARAMETER = 12
MAX_SHAPES = 32
LENGTH = 0.2
AMPLITUDE = 0.7
DRAWS = 32
TEMPERATURE = 0.6


class Contextual(Agent):
    """Regresses the utility of each point of a net on the context, and plays the best prediction.

    The regressors are the standardised features and Gaussian bumps around a few past contexts. Full feedback shows
    every point, so ridge regression will do. With less, the coefficients have a prior that is smooth in the parameter,
    and the agent plays by a draw from their posterior: linear Thompson sampling. It remembers the last 4,096 rounds,
    so its cost per round is bounded. With no context it learns one parameter for all instances.

    """

    needs_context = True

    def start(self) -> None:
        self._net = net = Net(self.problem.domain)
        variances, shapes = np.linalg.eigh(net.correlation(LENGTH))
        count = min(SHAPES_PER_PARAMETER * self.problem.dimension, MAX_SHAPES)
        self._shapes = AMPLITUDE * (shapes * np.sqrt(variances))[:, -count:]
        size = self.problem.context_size
        self._contexts = np.zeros((MEMORY, size))
        self._weights, self._utilities = np.zeros((2, MEMORY, len(net)))
        self._rounds, self._next_fit = 0, 1 if self.problem.feedback == "full" else WARM_UP
        self._context, self._centre, self._spread = np.zeros(size), np.zeros(size), np.ones(size)
        self._landmarks = np.empty((0, size))
        self._models: Floats | None = None  # Draw, point, regressor.
        self._candidates = np.arange(len(net))
        self._best = net.middle

    def act(self, observation: Floats | None = None) -> Parameter:
        """The parameter for the context that ends `observation`; with none, for the average context."""
        self._context = self._centre if observation is None else self._context_in(observation)
        if self._models is not None:
            self._candidates = (self._models @ self._regressors(self._context[None])[0]).argmax(axis=1)
        return self._net.parameters[self._candidates[self.rng.integers(len(self._candidates))]]

    def learn(self, feedback: Feedback) -> None:
        row, points = self._rounds % MEMORY, self._net.points
        self._contexts[row], self._weights[row] = self._context, 0
        if self.problem.feedback == "full" and isinstance(feedback, FullFeedback | SurfaceFeedback):
            self._utilities[row] = feedback.function(points if self.problem.dimension > 1 else points[:, 0])
        elif isinstance(feedback, SemiBanditFeedback) and len(inside := self._candidates_in(feedback)):
            # Any of these would have revealed this cell, so sharing the round among them adds no bias.
            np.add.at(self._weights[row], inside, 1 / len(inside))
            self._utilities[row, inside] = feedback.cell_utility(points[inside, 0])
        else:
            played = self._net.nearest(feedback.parameter)
            self._weights[row, played], self._utilities[row, played] = 1, feedback.utility
        self._rounds += 1
        if self._rounds >= self._next_fit:
            remembered = min(self._rounds, MEMORY)
            self._fit(self._contexts[:remembered], self._weights[:remembered], self._utilities[:remembered])
            self._next_fit = self._rounds + 1 + int(REFIT_SHARE * remembered)

    def recommend(self) -> Parameter:
        """The best single parameter for the remembered contexts."""
        return self._net.parameters[self._best]

    def _context_in(self, observation: Floats) -> Floats:
        size = self.problem.context_size
        context = np.array(observation[max(len(observation) - size, 0) :], dtype=float)
        if context.shape != (size,) or not np.isfinite(context).all():
            raise ValueError(f"the observation must end with {size} finite features, but is {observation}")
        return context

    def _candidates_in(self, feedback: SemiBanditFeedback) -> np.ndarray:
        (lo, hi), rho = feedback.cell, self._net.points[self._candidates, 0]
        return self._candidates[(lo <= rho) & (rho < hi)]

    def _regressors(self, contexts: Floats) -> Floats:
        size = max(self.problem.context_size, 1)
        scaled = (contexts - self._centre) / self._spread / np.sqrt(size)
        bumps = np.exp(-cdist(scaled, self._landmarks, "sqeuclidean"))
        return np.concatenate((np.ones((len(contexts), 1)), scaled, bumps), axis=1)

    def _fit(self, contexts: Floats, weights: Floats, utilities: Floats) -> None:
        if size := self.problem.context_size:
            self._centre, self._spread = contexts.mean(axis=0), contexts.std(axis=0)
            self._spread[self._spread <= 1e-9 * np.abs(self._centre)] = 1  # A feature that has not varied yet.
            landmarks = self.rng.choice(contexts, LANDMARKS)
            self._landmarks = (landmarks - self._centre) / self._spread / np.sqrt(size)
        regressors = self._regressors(contexts)
        if self.problem.feedback == "full":
            self._models = _ridge(regressors, utilities - utilities.mean(axis=1, keepdims=True)).T[None]
            mean = self._models[0]
        else:
            self._models, mean = self._posterior(regressors, weights, utilities)
        self._best = int((mean @ regressors.mean(axis=0)).argmax())

    def _posterior(self, regressors: Floats, weights: Floats, utilities: Floats) -> tuple[Floats, Floats]:
        """Draws of the coefficients, and their mean."""
        # Take out what the context predicts whatever is played, and let what is left set the scale.
        utilities = utilities - utilities.flat[weights.argmax()]
        earned = (weights * utilities).sum(axis=1)
        residuals = utilities - (earned.mean() + regressors @ _ridge(regressors, earned - earned.mean()))[:, None]
        scale = np.sqrt((weights * residuals**2).sum() / len(weights)) or 1.0
        shapes = np.column_stack((self._shapes, np.full(len(self._net), 3.0)))
        pairs = (regressors[:, :, None] * regressors[:, None, :]).reshape(len(regressors), -1)
        grams = (weights.T @ pairs).reshape(len(shapes), regressors.shape[1], -1)
        size = shapes.shape[1] * regressors.shape[1]
        gram = np.einsum("ja,jb,jpq->apbq", shapes, shapes, grams, optimize=["einsum_path", (0, 1), (0, 1)])
        root = np.linalg.cholesky(gram.reshape(size, size) + np.eye(size))
        mean = cho_solve((root, True), (shapes.T @ (weights * residuals / scale).T @ regressors).ravel())
        draws = mean + TEMPERATURE * solve_triangular(root.T, self.rng.standard_normal((size, DRAWS))).T
        return shapes @ draws.reshape(DRAWS, shapes.shape[1], -1), shapes @ mean.reshape(shapes.shape[1], -1)


def _ridge(regressors: Floats, targets: Floats) -> Floats:
    return np.linalg.solve(regressors.T @ regressors + np.eye(regressors.shape[1]), regressors.T @ targets)
