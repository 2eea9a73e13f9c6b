"""Small made-up fits that together use every part of a model. Times are multiples of a half, so many of them tie."""

from dataclasses import replace

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit.inference.record.rates import rates_of_record
from tests import made_up

FREE, SIZE, END = made_up.FREE, 14, 20.0
IDS = [f"n{k:02}" for k in range(SIZE)]
STAYS = [(0, 6), (6, 9.5), (12, np.nan)]
PERIOD = ilm.Period(mean=FREE, sd=1, family="lognormal")


def _people():
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"id": IDS, "x": rng.uniform(0, 4, SIZE), "y": rng.uniform(0, 4, SIZE)})
    return table.assign(
        size=rng.uniform(1, 3, SIZE),
        age=rng.normal(size=SIZE),
        jab=rng.choice([np.nan, 3, 8.5], SIZE),
        home=np.arange(SIZE) // 5,
        ward=rng.choice(["A", "B"], SIZE),
        housed=0,
    )


def _changing():
    rng = np.random.default_rng(1)
    episodes = pd.DataFrame([(name, *stay) for name in IDS[1::2] for stay in STAYS], columns=["id", "start", "stop"])
    episodes = episodes.assign(ward=rng.choice(["A", "B"], len(episodes)), housed=rng.integers(2, size=len(episodes)))
    source, start = rng.integers(SIZE, size=60), rng.integers(0, 36, 60) / 2
    moves = {"source": np.take(IDS, source), "target": np.take(IDS, (source + rng.integers(1, SIZE, 60)) % SIZE)}
    moves = pd.DataFrame(moves).assign(start=start, stop=start + rng.integers(1, 12, 60) / 2, weight=rng.random(60))
    fences = rng.random((SIZE, SIZE)) * (rng.random((SIZE, SIZE)) < 0.3) * (1 - np.eye(SIZE))
    return {
        "episodes": episodes,
        "calendar": pd.DataFrame({"time": [0, 4, 13], "warmth": [1, -2, 0.5]}),
        "networks": {"moves": moves, "fences": fences},
        "dated": ["moves"],
        "directed": True,
        "groups": ["ward", "home"],
    }


def _rates():
    return {
        "susceptibility": {"size": ilm.Term(0.02, power=FREE), "since:jab": ilm.Ratio(FREE)},
        "transmissibility": {"housed": ilm.Ratio(FREE), "age": ilm.Ratio(FREE), "since:7": ilm.Ratio(FREE)},
        "distance": ilm.PowerLawKernel(FREE, weight={"intercept": 0.5, "warmth": ilm.Ratio(FREE)}),
        "networks": {"ward": ilm.BySize(3, power=FREE), "moves": 4, "home": FREE, "fences": 2},
        "spark": {"intercept": 0.01, "age": ilm.Ratio(FREE), "warmth": ilm.Ratio(FREE)},
    }


def _cases(events, infections):
    """From pairs of an individual and its time of infection. Whatever would follow the end has not happened."""
    rng = np.random.default_rng(2)
    who, first = np.transpose(infections)
    times = np.cumsum(np.column_stack([first, rng.integers(1, 5, (len(who), len(events) - 1)) / 2]), axis=1)
    return pd.DataFrame(np.where(times > END, np.inf, times), columns=events).assign(id=np.take(IDS, who.astype(int)))


def _fit(model, infections, people=None, **options):
    cases = {"cases": _cases(model.events, infections)} if infections else {}
    outbreak = ilm.Outbreak.from_frame(_people() if people is None else people, resolution=0, **cases, **options)
    fit = made_up.fit(model, outbreak, length=2, stride=1)
    if model.trend is None:
        return fit
    steps = len(rates_of_record(model, outbreak, fit._record).trend_edges) - 1
    trend = np.random.default_rng(3).normal(0, 0.5, (2, 2, steps)) * (np.arange(steps) > 0)
    return _with_draws(fit, trend=trend)


def _with_draws(fit, **changes):
    return ilm.Fit(fit.model, fit.outbreak, fit._record, replace(fit._draws, **changes), fit.settings)


ONCE = [(0, 0), (1, 1.5), (2, 3), (3, 6), (4, 4), (5, 8), (6, 7), (8, 8.5), (9, 13), (10, 13.5), (11, 18.5)]
AGAIN = [(0, 0), (0, 7), (0, 14), (1, 0), (1, 12), (2, 2), (2, 8.5), (3, 5), (3, 13), (5, 9), (6, 1), (7, 12), (8, 19)]


def changing():
    people = _people().assign(culled=np.where(np.arange(SIZE) == 12, 5.5, np.nan))
    periods = {"latent": PERIOD, "incubation": PERIOD, "delay": ilm.Period(mean=2, ratios={"age": FREE})}
    model = ilm.Model("SEINR", **_rates(), **periods, notification_effect=FREE, trend=ilm.Trend(3, FREE))
    return _fit(model, ONCE, people, **_changing(), start=0, end=END)


def profile():
    shape = ilm.Period(mean=FREE, sd=1.5, family="weibull", limits=(0.2, 6))
    periods = {"incubation": PERIOD, "delay": PERIOD}
    model = ilm.Model("SINR", **_rates(), **periods, notification_effect=FREE, profile=shape, trend=ilm.Trend(8, 1))
    return _fit(model, ONCE, **_changing(), start=0, end=END)


def endless_homes():
    model = ilm.Model(
        "SI",
        distance=ilm.ExponentialKernel(FREE),
        networks={"home": ilm.BySize(FREE)},
        profile=ilm.Period(mean=3, sd=2),
    )
    return _fit(model, [(0, 1), (1, 2), (3, 5), (6, 10), (7, 10), (8, 13)], groups=["home"], separate="home")


def mixing_homes():
    model = ilm.Model("SIR", susceptibility={"size": FREE}, infectious=PERIOD, spark=FREE)
    return _fit(model, [(0, 0), (1, 0.5), (3, 1), (6, 4), (7, 4.5)], separate="home", start=0, end=END)


def _returning(**parts):
    rates = _rates() | {"reinfection_effect": FREE, "imported": ilm.Uniform(0.1, 0.4)}
    return ilm.Model("SIRS", **rates, infectious=PERIOD, immune=PERIOD, **parts)


def reinfection():
    return _fit(_returning(), AGAIN, **_changing(), start=0, end=END)


def tests_alone():
    """Each draw has some of the infections of `reinfection`, none of them on record."""
    model = _returning(tests={"swab": ilm.Diagnostic(0.8, 0.9)})
    tests = pd.DataFrame({"id": IDS, "time": 1.0, "result": ["pos", "pos", "pos", "neg"] * 3 + ["neg"] * 2})
    fit = _fit(model, [], **_changing(), tests=tests, start=0, end=END)
    times = np.minimum(_cases(model.events, AGAIN)[list(model.events)].to_numpy(), END + 1)
    chain, draw, row = np.nonzero(np.random.default_rng(4).random((2, 2, len(AGAIN))) < 0.7)
    hidden = np.column_stack([chain, draw, np.array(AGAIN)[row, 0].astype(int)])
    return _with_draws(fit, hidden=hidden, hidden_times=times[row])


DESIGNS = [changing, profile, endless_homes, mixing_homes, reinfection, tests_alone]
