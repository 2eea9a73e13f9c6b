"""Small studies of each kind, with draws that are set by hand."""

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit.inference.record.record import read_record
from ilmkit.inference.results.draws import Draws, Settings
from tests.plots.helpers import NONE, outbreak

LENGTH = 40
WIDE = ilm.Plausible(0.01, 100)


def fit_of(model, data, values=None, *, times=None, hidden=lambda draw: [], trend=None):
    """One chain. `hidden` gives a draw's unrecorded infections, each as its individual and then its times."""
    record = read_record(model, data)
    draws = np.empty((1, LENGTH, len(model.priors)))
    for place, name in enumerate(model.priors):
        low, high = values[name]
        draws[0, :, place] = np.random.default_rng(place).permutation(np.linspace(low, high, LENGTH))
    kept = np.arange(0 if record.complete else LENGTH)
    rows = np.reshape([(draw, *row) for draw in kept for row in hidden(draw)], (-1, 2 + len(model.events)))
    steps = {} if trend is None else {"trend": np.log(trend)[None]}
    return ilm.Fit(
        model,
        data,
        record,
        Draws(
            names=tuple(model.priors),
            values=draws,
            transmission=np.zeros((1, LENGTH)),
            periods=np.zeros((1, LENGTH)),
            period_means=np.ones((1, LENGTH, len(model.period_names))),
            undetected=np.bincount(rows[:, 0].astype(int), minlength=LENGTH)[None],
            kept=kept,
            times=np.tile(record.times if times is None else times, (1, len(kept), 1, 1)).astype(float),
            hidden=np.column_stack([np.zeros(len(rows)), rows[:, :2]]).astype(np.int64),
            hidden_times=rows[:, 2:].astype(float),
            acceptance={},
            **steps,
        ),
        Settings(1, 1, LENGTH, None, 1, 1000, None, None, 0, "draws", 0.0),
    )


def ward(first="a", test="swab"):
    """Tests alone. The first arrives infected, b is infected at 3, and c, who moves, at 7 in half of the draws."""
    ids = [first, *"bcd"]
    stays = {"id": [*ids[:3], "c", "d"], "start": [0, 1, 2, 5, 8], "stop": [6, 9, 5, 10, 10], "bay": list("ppqpq")}
    tests = {"id": [first, *"bbcd"], "time": [0.5, 2, 8, 4, 9], "result": [1, 0, 1, 0, 0], "test": test}
    options = {"episodes": pd.DataFrame(stays), "tests": pd.DataFrame(tests), "groups": ["bay"], "resolution": 0}
    model = ilm.Model("SI", networks={"bay": WIDE}, imported=ilm.Beta(1, 1), tests={test: ilm.Diagnostic(0.8)})
    values = {"networks.bay": (0.05, 0.15), "imported": (0.2, 0.3)}
    return fit_of(
        model, outbreak(options, id=ids), values, hidden=lambda draw: [(0, 0), (1, 3), (2, 7)][: 2 + draw % 2]
    )


def pen():
    """SIS on record: a infects b, which infects a again."""
    cases = pd.DataFrame({"id": list("aba"), "infection": [0, 1.5, 4.25], "removal": [2, 6, 7]})
    data = outbreak({"cases": cases, "end": 8, "resolution": 0}, id=list("abc"), x=[0, 1, 2], y=[0, 1, 0])
    model = ilm.Model("SIS", susceptibility={"intercept": WIDE}, infectious=ilm.Period(mean=3), reinfection_effect=WIDE)
    return fit_of(model, data, {"susceptibility.intercept": (0.1, 0.3), "reinfection_effect": (0.5, 2)})


def homes():
    """Two households, kept to the day, with a profile. d is a case with no time."""
    data = outbreak(
        {"separate": "home", "groups": ["home"], "columns": {"infected": "ill"}, "resolution": "day"},
        id=list("abcde"),
        home=list("pqpqp"),
        infection=["2024-03-01", "2024-03-02", "2024-03-04", None, None],
        ill=["yes", "yes", "yes", "yes", "no"],
    )
    model = ilm.Model("SI", networks={"home": ilm.BySize(WIDE)}, profile=ilm.Period(mean=WIDE, shape=2))
    values = {"networks.home": (1, 2), "profile.mean": (2, 4)}
    return fit_of(model, data, values, times=[[0.25], [1.25], [3.75], [5.5]])


def ban(ratio=(0.2, 0.3)):
    """A calendar, a trend, dated edges, and weights that are tables."""
    moves = pd.DataFrame({"source": list("ab"), "target": list("cc"), "start": [2, 0], "stop": [4, 2]})
    calendar = pd.DataFrame({"time": [0, 2.5], "ban": [0, 1]})
    data = outbreak(
        {"networks": {"moves": moves}, "dated": ["moves"], "directed": True, "calendar": calendar, "resolution": 0},
        id=list("abcd"),
        x=[0, 1, 2, 3],
        y=[0, 1, 0, 1],
        age=[-3, 0, 2, 5],
        infection=[0, 1, 3, NONE],
        removal=[3.5, 5, 6, NONE],
    )
    model = ilm.Model(
        "SIR",
        susceptibility={"age": ilm.Ratio(WIDE)},
        distance=ilm.PowerLawKernel(2, weight={"intercept": 0.4, "since:4": ilm.Ratio(0.5)}),
        networks={"moves": {"intercept": 2, "ban": ilm.Ratio(WIDE)}},
        infectious=ilm.Period(mean=3),
        trend=ilm.Trend(2, 0.3),
    )
    values = {"susceptibility.age.ratio": (0.9995, 1.001), "networks.moves.ban.ratio": ratio}
    steps = np.column_stack([np.ones(LENGTH), np.linspace(0.8, 1.2, LENGTH), np.linspace(0.3, 0.5, LENGTH)])
    return fit_of(model, data, values, trend=steps)
