"""Joint draws of the parameters and of everything that was not observed."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.inference.record.history import History, history
from ilmkit.inference.results.draws import Draws
from ilmkit.inference.results.posterior import Posterior
from ilmkit.model.checks import whole_number


def kept_values(draws: Draws) -> Floats:
    """(chain, kept, parameter): the parameters that go with the stored event times."""
    return draws.values[:, draws.kept] if draws.kept_values is None else draws.kept_values


def kept_trend(draws: Draws) -> Floats:
    """(chain, kept, step): the trend that goes with the stored event times."""
    return draws.trend[:, draws.kept] if draws.kept_trend is None else draws.kept_trend


def select(draws: Draws, start: int, thin: int) -> Draws:
    """The draws `start`, `start + thin`, ... of each chain, and all the event times stored from `start` on."""
    start, thin = whole_number(start, "start", 0), whole_number(thin, "thin", 1)
    length = draws.values.shape[1]
    if start >= length:
        raise ModelError(f"start={start} leaves nothing: each chain has {length} draws. Give a smaller start.")
    dropped = int(np.searchsorted(draws.kept, start))
    later = draws.hidden[:, 1] >= dropped
    return replace(
        draws,
        values=draws.values[:, start::thin],
        transmission=draws.transmission[:, start::thin],
        periods=draws.periods[:, start::thin],
        observation=draws.observation[:, start::thin],
        trend=draws.trend[:, start::thin],
        kept_trend=kept_trend(draws)[:, dropped:],
        period_means=draws.period_means[:, start::thin],
        undetected=draws.undetected[:, start::thin],
        kept=(draws.kept[dropped:] - start) // thin,
        kept_values=kept_values(draws)[:, dropped:],
        times=draws.times[:, dropped:],
        hidden=draws.hidden[later] - np.array([0, dropped, 0]),
        hidden_times=draws.hidden_times[later],
    )


def stored_draws(fit: Posterior) -> int:
    """How many distinct joint draws the fit holds, in all chains. It is an error to have none."""
    chains, length = fit._draws.transmission.shape
    count: int = chains * (length if fit._record.complete else len(fit._draws.kept))
    if not count:
        raise ModelError(
            "This fit holds no complete draw of the outbreak: it was stopped too early, or `select` dropped them all. "
            "Fit for longer, or keep more of the draws."
        )
    return count


def stored_times(fit: Posterior) -> Floats:
    """(joint draw, case, event), for a fit that infers some times."""
    return fit._draws.times.reshape(stored_draws(fit), *fit._record.times.shape)


def _places(stored: int, count: int, rng: np.random.Generator | None) -> Ints:
    if rng is None:
        return (2 * np.arange(count) + 1) * stored // (2 * max(count, 1))
    return np.resize(rng.permutation(stored), count)


def joint_draws(
    fit: Posterior, count: int, rng: np.random.Generator | None = None
) -> Iterator[tuple[dict[str, float], History]]:
    """`count` draws of every parameter with a whole history: evenly spaced through the chains, or at random.

    No draw is repeated unless all have been used.
    """
    draws, record = fit._draws, fit._record
    places = _places(stored_draws(fit), count, rng)
    fixed = {name: value for name, value in fit.model.parameters.items() if isinstance(value, int | float)}
    values = draws.values if record.complete else kept_values(draws)
    trend = draws.trend if record.complete else kept_trend(draws)
    recorded = history(record) if record.complete else None
    length = values.shape[1]
    owners = draws.hidden[:, 0] * length + draws.hidden[:, 1]
    for place in places:
        chain, draw = divmod(int(place), length)
        params = fixed | dict(zip(draws.names, values[chain, draw].tolist(), strict=True))
        params |= {f"trend.step.{k}": step for k, step in enumerate(np.exp(trend[chain, draw]).tolist())}
        rows = slice(*np.searchsorted(owners, [place, place + 1]))
        yield (
            params,
            recorded or history(record, draws.times[chain, draw], draws.hidden[rows, 2], draws.hidden_times[rows]),
        )
