"""Periods: estimated where the record gives their lengths, and roughly guessed where it does not."""

from itertools import pairwise

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.automatic.draft import Draft, around, figure, rounded, typical
from ilmkit.automatic.observation import is_lasting
from ilmkit.model.model import Model
from ilmkit.model.periods import Period
from ilmkit.model.priors import Plausible

_FEWEST = 5  # recorded lengths from which a period's spread is estimated
# Of a period that is not seen. For most diseases the time to infectiousness or to signs has an sd near 40% of its mean.
_SHAPES = {"latent": 6, "incubation": 6, "infectious": 3, "delay": 3, "immune": 3}
_EVENT_WORDS = {"infectious": "the start of infectiousness", "waning": "the loss of immunity"}


def add_periods(draft: Draft) -> None:
    outline, model = draft.outline, draft.model()
    ends = dict(zip(model.period_names, pairwise(model.events), strict=True))
    lengths = {name: outline.lengths(*events) for name, events in ends.items()}
    seen = [float(each.mean()) for name, each in lengths.items() if each.any() and name != "immune"]
    # A long, slow outbreak has many more generations than its size suggests, so a period that is seen counts too.
    guess = float(np.sqrt(outline.generation * sum(seen))) if seen else outline.generation
    is_first = True
    for name, events in ends.items():
        what = f"The {name} period, from {' to '.join(_EVENT_WORDS.get(event, event) for event in events)},"
        if name in draft.given:
            continue
        if len(lengths[name]) >= _FEWEST:
            _seen(draft, name, what, events, lengths[name])
        elif name == "immune":
            _unseen(draft, name, what, np.sqrt(guess * max(guess, outline.span)))
        elif is_first or outline.is_undated:
            _unseen(draft, name, what, guess)
            is_first = False
        else:
            _set_outright(draft, name, what, guess / 3)
    if "notification" in model.events and "notification_effect" not in draft.given:
        _notification(draft, len(lengths["delay"]) >= _FEWEST and bool(lengths["delay"].any()))


def _seen(draft: Draft, name: str, what: str, events: tuple[str, str], lengths: Floats) -> None:
    outline, mean = draft.outline, float(lengths.mean())
    step, times = outline.outbreak.resolution or 0.0, outline.infections.times
    recorded = (np.isfinite(times[events[0]]) & np.isfinite(times[events[1]])).sum()
    latest = max(np.max(each, where=np.isfinite(each), initial=-np.inf) for each in times.values())
    outlasted = (times[events[1]] == np.inf) & (
        times[events[0]] + mean < max(latest, outline.outbreak.timeline.end or latest)
    )
    if recorded == len(lengths) and np.ptp(lengths) <= 1e-9 * mean and not outlasted.any():
        draft.parts[name] = Period(length=float(f"{mean:.12g}"))
        draft.assume(name, f"{what} is {mean:.6g} {outline.time_unit} in every record, so it is fixed at that.")
        return
    centre = mean or step or outline.generation
    if (not step and not lengths.all()) or not mean:
        draft.parts[name] = Period(mean=around(centre, 10))
        family = "is exponential, as some recorded lengths are zero, and its mean is"
    else:
        # Rounding both ends adds step ** 2 / 6 to the variance.
        shape = mean**2 / max(lengths.var() - step**2 / 6, lengths.var() / 2, mean**2 / 1000)
        draft.parts[name] = Period(mean=around(centre, 10), shape=around(shape, 10))
        family = "has a Gamma distribution, whose mean and shape are"
    draft.assume(
        name, f"{what} {family} estimated from {len(lengths):,} cases. To fix it, give --period {name}=MEAN,SD."
    )


def _unseen(draft: Draft, name: str, what: str, guess: float) -> None:
    outline, supply = draft.outline, f"If you know it, give --period {name}=MEAN,SD."
    if outline.is_undated:
        draft.parts[name] = Period(mean=1, shape=_SHAPES[name])
        draft.cannot_tell(
            name,
            f"{what} cannot be told, as the data hold no spread of times. Its mean was set to 1, so each rate is per "
            f"such period. {supply}",
        )
        return
    prior = around(guess, 4)
    span = f"between {figure(prior.low)} and {figure(prior.high)} {outline.time_unit}"
    tests, given = outline.tests, draft.given.get("tests") or {}
    if name == "infectious" and tests and outline.tests_alone and not all(is_lasting(k, given) for k in tests.kinds):
        draft.parts[name] = Period(mean=prior)
        draft.assume(name, f"{what} is exponential. The tests tell its mean, whose prior lies {span}. {supply}")
        return
    draft.parts[name] = Period(mean=prior, shape=_SHAPES[name])
    draft.cannot_tell(
        name,
        f"{what} is not recorded, so the data tell it only indirectly. Its mean was guessed to lie {span}, from the "
        f"pace of the outbreak, and its sd to be {_SHAPES[name] ** -0.5:.0%} of its mean. The rates of spread "
        f"depend on this. {supply}",
    )


def _set_outright(draft: Draft, name: str, what: str, guess: float) -> None:
    """Of two periods that are not seen, the data tell little more than the sum, and a sampler drifts between them."""
    draft.parts[name] = Period(mean=rounded(guess), shape=_SHAPES[name])
    draft.cannot_tell(
        name,
        f"{what} is not recorded either, and the data cannot tell the two apart. Its mean was fixed at "
        f"{figure(guess)} {draft.outline.time_unit}, which is only a guess: the intervals do not allow for its being "
        f"wrong. If you know it, give --period {name}=MEAN,SD.",
    )


def _notification(draft: Draft, delay_is_seen: bool) -> None:
    if delay_is_seen:
        draft.parts["notification_effect"] = Plausible(0.05, 5)
        draft.assume(
            "notification_effect",
            "Notification may change how infectious a case is, by a factor that is estimated. If it changes nothing, "
            "set notification_effect = 1 in the model.",
        )
    else:
        draft.assume(
            "notification_effect",
            "A case is as infectious after its notification as before. If it is isolated, set notification_effect "
            "below 1 in the model.",
        )


def infectious_time(model: Model, follow_up: float) -> float:
    """Roughly, a case's output added up over time."""
    if model.profile is not None:
        return 1.0
    middle = {name: typical(prior) for name, prior in model.priors.items()}
    periods = {name: getattr(model, name) for name in model.period_names if name not in ("latent", "immune")}
    return sum(float(each.mean_of(middle, name)) for name, each in periods.items() if each) or follow_up / 2
