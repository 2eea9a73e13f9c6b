"""How many draws an analysis can afford. Costs are counts, never timings, so that results can be reproduced."""

from ilmkit.analysis.sources import count_pairs
from ilmkit.inference.record.history import History
from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_draws
from ilmkit.model.checks import whole_number
from ilmkit.rates.rates import Rates

# The unit is one pair in a compiled loop, a few nanoseconds. An element of a NumPy array costs more.
BUDGET = 2_000_000_000
_PER_ELEMENT = 15


def cost_of_causes(rates: Rates, history: History) -> int:
    """Of finding the possible sources of every infection, in one draw."""
    links = sum(int(rates.population.networks[name][history.who].nnz) for name in rates.link_names)
    return _PER_ELEMENT * (count_pairs(rates, history) + links + len(history.exit))


def cost_of_hazards(rates: Rates, history: History, targets: int) -> int:
    """Of integrating the hazards of so many individuals, in one draw."""
    return targets * (_PER_ELEMENT + (len(history.who) if rates.uses_distance else 0))


def choose_draws(fit: Fit, asked: int | None, cost: float, *, least: int, most: int) -> int:
    """As many as were asked for, or else as the budget allows, but no more than the fit holds."""
    count = max(least, min(most, int(BUDGET / cost))) if asked is None else whole_number(asked, "draws", 1)
    return min(count, stored_draws(fit))


def draws_note(fit: Fit, count: int) -> str:
    stored = stored_draws(fit)
    if count == stored:
        return f"From all {stored:,} stored draws."
    return f"From {count:,} of the {stored:,} stored draws; `draws` sets how many."
