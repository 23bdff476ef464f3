"""Summaries as tables to read, for the terminal and the page alike."""

import itertools
import math
from dataclasses import dataclass, field

from ddgym.sweep.stats import Estimate
from ddgym.sweep.summary import EnvSummary, Trend, growth_across

#: The radii at which tables show dispersion, as shares of the greatest stored radius.
SHARES = (1e-5, 1e-4, 1e-3, 1e-2)
_UNKNOWN = "n/a"


@dataclass(frozen=True)
class Table:
    """Columns of text by heading. The first `names` of them hold names, and the rest numbers."""

    title: str
    columns: dict[str, list[str]]
    names: int = 1
    notes: list[str] = field(default_factory=list)

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


def agent_table(env: EnvSummary, is_brief: bool = False) -> Table:
    """A row for each agent. The brief table fits a terminal."""
    agents, best = env.agents, env.best_agent
    columns = {
        "agent": [agent.label for agent in agents],
        "feedback": [agent.setup.options["feedback"] for agent in agents],
    }
    seeds = [str(len(agent.seeds)) for agent in agents]
    if len(set(seeds)) > 1:
        columns["seeds"] = seeds
    if env.has_regret:
        heading = "regret (lower bound)" if env.is_approximate else "regret"
        columns[heading] = [with_margin(agent.regret) for agent in agents]
    if env.has_shifting_regret:
        columns["shifting regret"] = [with_margin(agent.shifting_regret) for agent in agents]
    if len(agents) > 1:
        columns["behind best"] = ["best" if agent is best else with_margin(agent.behind(best)[0]) for agent in agents]
    if not (is_brief and env.has_regret):
        columns["mean reward"] = [with_margin(agent.mean_reward) for agent in agents]
    if env.has_regret and not is_brief:
        columns["growth exponent"] = [_with_limits(agent.exponent) for agent in agents]
    if not all(math.isnan(agent.bound) for agent in agents):
        columns["theorem's bound"] = [_number(agent.bound) for agent in agents]
    columns["agent µs"] = [_number(agent.agent_microseconds) for agent in agents]
    columns["env µs"] = [_number(agent.env_microseconds) for agent in agents]
    count = "" if "seeds" in columns else f", {seeds[0]} seed{'s' * (seeds[0] != '1')}"
    return Table(f"{env.label}: {env.problem.horizon:,} rounds{count}", columns, 2, _notes(env))


def _notes(env: EnvSummary) -> list[str]:
    notes = []
    if not env.has_regret:
        notes.append("Regret was not tracked." + " Behind best is in total reward." * (len(env.agents) > 1))
    elif env.is_approximate:
        notes.append("With several parameters, regret is against the best point found, and so a lower bound.")
    elif env.has_shifting_regret:
        notes.append(f"Shifting regret is against the best sequence of at most {env.segments:,} stretches.")
    elif env.segments is not None:
        notes.append(f"Shifting regret is missing: {env.segments:,} stretches are over the limit at this horizon.")
    return notes


def difference_table(env: EnvSummary) -> Table:
    pairs = list(itertools.combinations(env.agents, 2))
    differences = [first.behind(second) for first, second in pairs]
    columns = {
        "agent": [first.label for first, _ in pairs],
        "minus": [second.label for _, second in pairs],
        "difference in regret": [with_margin(difference) for difference, _ in differences],
        "shared seeds": [str(seeds) for _, seeds in differences],
    }
    return Table("Paired differences", columns, 2)


def dispersion_table(env: EnvSummary) -> Table:
    mark = " (estimate)" if env.is_approximate else ""
    radii, counts = zip(*(env.dispersion(share) for share in SHARES), strict=True)
    columns = {
        "w": [f"{radius:g}" for radius in radii],
        f"k(w){mark}": list(map(with_margin, counts)),
        f"k(w) at the maximizer{mark}": [with_margin(env.dispersion(share, True)[1]) for share in SHARES],
    }
    if not math.isnan(env.dispersion_bound(1.0)):
        columns["theorem's rate"] = [_number(env.dispersion_bound(radius)) for radius in radii]
    return Table("Dispersion", columns, 0)


def growth_table(trend: Trend) -> Table:
    lines = list(trend.agents())
    columns = {
        "agent": [agents[0].label for _, agents in lines],
        "exponent": [_with_limits(growth_across(values, agents)) for values, agents in lines],
    }
    mark = " (lower bound)" if trend.envs[0].is_approximate else ""
    return Table(f"{trend.label}: growth of regret{mark} with {trend.option}", columns)


def with_margin(estimate: Estimate) -> str:
    """Such as "12.3 ± 4.5", to the margin's second digit, or its third if the value is the smaller."""
    margin = estimate.high - estimate.value
    if math.isnan(margin):
        return _number(estimate.value)
    if margin <= 1e-9 * abs(estimate.value):
        return f"{_number(estimate.value)} ± 0"
    decimals = _decimals(margin, 2 if abs(estimate.value) >= margin else 3)
    return f"{estimate.value:z,.{decimals}f} ± {margin:,.{decimals}f}"


def _with_limits(estimate: Estimate) -> str:
    value, low, high = estimate
    if math.isnan(value):
        return _UNKNOWN
    return f"{value:z.2f}" if math.isnan(low) else f"{value:z.2f} [{low:z.2f}, {high:z.2f}]"


def _number(value: float) -> str:
    if not math.isfinite(value):
        return _UNKNOWN
    return f"{value:.3g}" if not 1e-4 < abs(value) < 1e12 else f"{value:,.{_decimals(abs(value), 3)}f}"


def _decimals(size: float, digits: int) -> int:
    return min(max(digits - 1 - math.floor(math.log10(size)), 0), 12)
