import pytest

import ddgym
from ddgym import Piecewise

from ..toys import Functions

# The first instance pays from 0.3 on, and the second up to 0.1 + 0.2, which is the next double.
THRESHOLDS = [(0.3, True, 2.0), (0.1 + 0.2, False, 1.0)]


def step(instance, rho):
    threshold, pays_above, prize = instance
    return prize if (rho > threshold) == pays_above else 0.0


def test_regret_on_a_traced_family_is_not_against_a_sliver():
    env = ddgym.make_env(ddgym.trace(step, (0, 1)), THRESHOLDS, horizon=10)
    result = ddgym.run(env, ddgym.make_agent("fixed", parameter=0.9))
    assert (result.regret[-1], result.best_parameter) == (0, pytest.approx(0.65))


def test_tuning_curved_pieces_does_not_stop_at_a_sliver():
    family = ddgym.trace(lambda instance, rho: step(instance, rho) + rho / 10, (0, 1))
    tuned = ddgym.tune(family, THRESHOLDS)
    assert (tuned.parameter, tuned.utility) == (1, pytest.approx(1.1))


def test_edges_that_really_differ_stay_apart():
    start = 1e9  # Here the two agree to 14 digits, but a hundred-thousandth of the domain parts them.
    family = ddgym.trace(step, (start, start + 1))
    instances = [(start + 0.3, True, 2.0), (start + 0.30001, False, 1.0)]
    assert ddgym.tune(family, instances).utility == 1.5
    result = ddgym.run(ddgym.make_env(family, instances, horizon=2), "fixed")
    assert result.regret[-1] == 1


def test_the_lowest_parameter_alone_can_be_the_best():
    only_at_the_start = Piecewise([0.3, 0.1 + 0.2, 1], [1, 0])  # As when the one bid equals the least reserve.
    tuned = ddgym.tune(Functions((0.3, 1)), [only_at_the_start])
    assert (tuned.parameter, tuned.utility) == (0.3, 1)
