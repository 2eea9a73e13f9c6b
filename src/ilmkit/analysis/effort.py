"""How many draws an analysis can afford. Costs are counts, never timings, so that results can be reproduced."""

from ilmkit.inference.results.fit import Fit
from ilmkit.inference.results.joint import stored_draws
from ilmkit.model.checks import whole_number

# The unit is one pair in a compiled loop, a few nanoseconds. An element of a NumPy array costs more.
BUDGET = 2_000_000_000
PER_ELEMENT = 15


def choose_draws(fit: Fit, asked: int | None, cost: float, *, least: int, most: int) -> int:
    """As many as were asked for, or else as the budget allows, but no more than the fit holds."""
    count = max(least, min(most, int(BUDGET / cost))) if asked is None else whole_number(asked, "draws", 1)
    return min(count, stored_draws(fit))


def draws_note(fit: Fit, count: int, sampled: bool = False) -> str:
    stored = stored_draws(fit)
    note = f"From {count:,} of the {stored:,} stored draws; `draws` sets how many."
    note = f"From all {stored:,} stored draws." if count == stored else note
    return note + " The outbreak is large, so a weighted sample stands for the sources that matter least." * sampled
