"""The sections on what made a difference, and by how much."""

from functools import partial

import numpy as np

from ilmkit import plots
from ilmkit.inference.results.fit import Fit
from ilmkit.plots._ratios import Effect, effects_of
from ilmkit.plots._style import number, told_apart
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Text
from ilmkit.report.wording import cell, interval, percent, shown_moment

_IN_BRIEF = 4
_AS_WIDE = 0.8  # of the prior's interval: a posterior that is wider has learnt little


def ratios(request: Request) -> Content:
    fit = request.fit
    effects = effects_of(fit)
    if not effects:
        return
    estimated = [effect for effect in effects if effect.name in fit.model.priors]
    # What changed in time is usually the measure that the reader came to ask about.
    estimated.sort(key=lambda effect: (not effect.in_time, not _is_clear(effect)))
    for place, effect in enumerate(estimated):
        yield (Finding if place < _IN_BRIEF else Text)(in_words(fit, effect))
    for effect in effects:
        if effect.name not in fit.model.priors:
            yield Text(f"{effect.label} is multiplied by {cell(effect.draws[0])}. That is assumed, not estimated.")
    if not estimated:
        return
    yield Drawing(partial(plots.ratios, fit, truth=request.true_params), "Each ratio, with all else held the same.")
    caveats = [
        "These are posterior medians. A ratio is an association, given the rest of the model.",
        "One that compares two stretches of time takes in whatever else changed at that time."
        * any(effect.in_time for effect in estimated),
        "A vaccine's efficacy is 1 less its ratio. It is right only if the record lists all who were vaccinated, "
        "whether or not they were already infected." * any("vaccin" in effect.name.lower() for effect in estimated),
    ]
    yield Text(" ".join(filter(None, caveats)))


def _is_clear(effect: Effect) -> bool:
    low, high = np.quantile(effect.draws, [0.025, 0.975])
    return not low <= 1 <= high


def in_words(fit: Fit, effect: Effect) -> str:
    low, middle, high = np.quantile(effect.draws, [0.025, 0.5, 0.975])
    less, more = ("shorter", "longer") if effect.of_period else ("lower", "higher")
    median, *ends = told_apart(middle, low, high, 1)[:3]
    way, ratio = less if middle < 1 else more, f"{median} (95% interval {' to '.join(ends)})"
    # Draws cannot show a certainty.
    chance = percent(min(float(np.mean(effect.draws < 1 if middle < 1 else effect.draws > 1)), 0.999))
    if not _is_clear(effect):
        words = f"{effect.label} was not clearly {less} or {more}: the ratio is {ratio}."
    elif high < 2:
        change, *bounds = (_change(value) for value in (middle, *((high, low) if middle < 1 else (low, high))))
        words = f"{effect.label} was {change} {way} (95% interval {' to '.join(bounds)}): a ratio of {median}."
    else:
        words = f"{effect.label} was {way}, by a ratio of {ratio}."
    words += f" The probability that it was {way} is {chance}."
    before = fit.model.priors[effect.name].quantile([0.025, 0.975])
    if low > 0 and before[0] > 0 and np.log(high / low) > _AS_WIDE * np.log(before[1] / before[0]):
        words += " The interval is about as wide as the prior's, so the data say little."
    return words


def _change(ratio: float) -> str:
    return percent(1 - ratio) if ratio < 0.01 else f"{number(100 * abs(ratio - 1), 2)}%"


def trend(request: Request) -> Content:
    fit = request.fit
    if fit.model.trend is None:
        return
    table, clock = fit.trend(), fit.outbreak.clock

    def step(row: int) -> str:
        start, median, low, high = table.iloc[row][["start", "q50", "q2.5", "q97.5"]]
        return (
            f"in the step from {shown_moment(clock, start)}, spread was {cell(median)} times what it was at first "
            f"(95% interval {interval(low, high)})"
        )

    # How far each interval stays from 1.
    clearance = np.log(np.maximum(table["q2.5"], 1 / table["q97.5"])).to_numpy()
    if len(table) == 1:
        yield Finding("The outbreak lies within the trend's first step, so the trend has no effect.", "caution")
        return
    if clearance.max() <= 0:
        yield Finding(f"Spread shows no clear change over time. At the end, {step(-1)}.")
    else:
        clearest = int(np.argmax(clearance))
        at_the_end = f" At the end, {step(-1)}." * (clearest < len(table) - 1)
        yield Finding(f"Spread {'fell' if table['q50'].iloc[clearest] < 1 else 'rose'}: {step(clearest)}.{at_the_end}")
    yield Text(
        "The trend multiplies all spread between individuals. It is the change that is left once the rest of the "
        "model, and the loss of susceptibles, are allowed for. It says when spread changed, not why."
    )
    yield Drawing(partial(plots.trend, fit), "How spread changed over time.")
