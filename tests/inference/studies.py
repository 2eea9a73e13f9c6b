"""Small studies that draw on every feature at once: a model, a population, an outbreak, and what was seen of it."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit.model.model import CHAINS

SIZE, END = 10, 8
IDS = [f"p{k}" for k in range(SIZE)]


class Dice:
    def __init__(self, seed):
        self.rng = np.random.default_rng(seed)

    def __call__(self, chance):
        return bool(self.rng.random() < chance)

    def pick(self, *choices):
        return choices[self.rng.integers(len(choices))]

    def days(self, count, low=0, high=END):
        """Whole days, so that changes often fall together."""
        return self.rng.integers(low, high, count).astype(float)


def _episodes(dice):
    rows = []
    for who in IDS[1:]:
        start = dice.pick(0, 0, 0, 1, 3)
        while start < END and dice(0.9):
            stop = start + dice.pick(2, 3, 5, 9)
            rows.append((who, start, stop if stop < END else None, dice.pick("A", "A", "B"), dice.pick(0, 1)))
            start = stop + dice.pick(0, 0, 2)
    # Each separate outbreak keeps someone who is always there, and so can be seeded at the start.
    rows = [row for row in rows if row[0] not in ("p5", "p8")]
    return pd.DataFrame(rows, columns=["id", "start", "stop", "ward", "drug"])


def _edges(dice, frame, count):
    ends = dice.rng.integers(SIZE, size=(count, 2))
    unit = frame["home"].to_numpy() if "home" in frame else np.zeros(SIZE)
    source, target = np.unique(ends[(ends[:, 0] != ends[:, 1]) & (unit[ends[:, 0]] == unit[ends[:, 1]])], axis=0).T
    return pd.DataFrame({"source": np.take(IDS, source), "target": np.take(IDS, target), "weight": 1 + source % 2})


def population(dice):
    """The main table, and the options that read it."""
    rng = dice.rng
    frame = pd.DataFrame({"id": IDS, "x": rng.uniform(0, 3, SIZE), "y": rng.uniform(0, 3, SIZE)})
    frame = frame.assign(herd=rng.uniform(0.5, 2, SIZE), age=rng.normal(size=SIZE), pen=rng.choice(["a", "b"], SIZE))
    frame["jab"] = np.where(rng.random(SIZE) < 0.5, dice.days(SIZE), np.nan)
    options = {"groups": ["pen"], "directed": True, "resolution": dice.pick(0, 0, 1), "networks": {}}
    if dice(0.3):
        frame["home"], options["separate"] = np.repeat(["h", "i", "j"], [5, 3, 2]), "home"
    if dice(0.35):
        options |= {"episodes": _episodes(dice), "groups": ["pen", "ward"]}
        frame = frame.assign(drug=0, ward="A")
    if dice(0.3):
        options["calendar"] = pd.DataFrame({"time": [0, 2, 5], "warmth": rng.uniform(0.2, 1.5, 3)})
    if dice(0.3):
        options["networks"]["links"] = _edges(dice, frame, 50)
    if dice(0.3):
        moves = _edges(dice, frame, 70)
        start = dice.days(len(moves), -1)
        options["networks"]["moves"] = moves.assign(start=start, stop=start + dice.days(len(moves), 1, 5))
        options["dated"] = ["moves"]
    if dice(0.4):
        visits = [(who, day, kind) for who in IDS for day in range(END + 1) for kind in ("swab", "blood") if dice(0.2)]
        options["tests"] = pd.DataFrame(visits, columns=["id", "time", "test"]).assign(result="neg")
    return frame, options


def _period(dice, mean, ratios=None):
    own = {"ratios": ratios} if ratios else {}
    own |= {"limits": [0.2, 3 * mean]} if dice(0.15) else {}
    return dice.pick(
        ilm.Period(mean=mean, **own),
        ilm.Period(2, 2 / mean, **own),
        ilm.Period(mean=mean, sd=mean / 2, family=dice.pick("gamma", "lognormal", "weibull"), **own),
    )


def model(dice, options):
    """A model with a number for every parameter."""
    shared = ["since:3", *["warmth"] * ("calendar" in options)]
    own = ["age", "since:jab", *["drug"] * ("episodes" in options), *shared]

    def ratios(names, chance):
        return {name: dice.pick(0.6, 1.4) for name in names if dice(chance)}

    def table(value, names, chance=0.15):
        terms = {name: ilm.Ratio(ratio) for name, ratio in ratios(names, chance).items()}
        if names is own and dice(0.25):
            terms[dice.pick("herd", *(name for name in own if name not in ("age", *terms)))] = ilm.Term(value / 2, 0.7)
        return {"intercept": value} | terms

    def weight(value, names=shared):
        terms = table(value, names)
        return terms if len(terms) > 1 else value

    chain = dice.pick(*CHAINS)
    events, periods = CHAINS[chain]
    profiled = dice(0.25)
    parts = {"susceptibility": table(0.5 if profiled else 0.2, own), "transmissibility": table(1, own)}
    networks = {name: weight(1.5) for name in options["networks"]}
    networks |= {name: dice.pick(weight(0.7), ilm.BySize(weight(2), 0.8)) for name in options["groups"] if dice(0.4)}
    kernels = [ilm.PowerLawKernel(1, weight=weight(0.5)), ilm.GaussianKernel(2), ilm.ConstantKernel(weight=weight(0.4))]
    parts |= {"networks": networks, "distance": dice.pick(None, None, *kernels)}
    for name in periods:
        mean = 3 if name in ("infectious", "incubation") else 1.25
        parts[name] = ilm.Period(length=mean) if dice(0.15) else _period(dice, mean, ratios(own, 0.06))
    optional = {
        "profile": profiled and _period(dice, 2),
        "spark": dice(0.4) and weight(0.03, own),
        "trend": dice(0.15) and ilm.Trend(3, 0.3),
        "imported": dice(0.25) and 0.25,
        "reporting": dice(0.2) and 0.7,
        "notification_effect": "notification" in events and 0.4,
        "reinfection_effect": ilm.Model(chain).reinfects and dice.pick(0.5, 1),
        "tests": "tests" in options
        and {
            "swab": ilm.Diagnostic(dice.pick(0.8, 0.8, 1), dice.pick(0.95, 1)),
            "blood": ilm.Diagnostic(0.9, dice.pick(0.95, 1), after=dice.pick(*events), lasting=True),
        },
    }
    return ilm.Model(chain, **parts, **{name: part for name, part in optional.items() if part})


def with_priors(dice, truth):
    """The model with priors around some of its numbers."""
    priors = {}
    for name, value in truth.parameters.items():
        if name in ("imported", "reporting") or name.startswith("tests."):
            priors[name] = ilm.Beta(20 * value, 20 * (1 - value)) if 0 < value < 1 else None
        else:
            priors[name] = ilm.Plausible(value / 1.5, value * 1.5) if value not in (0, 1) else None
    chosen = {name: prior for name, prior in priors.items() if prior and dice(0.4)}
    return truth.with_params(chosen | {"susceptibility.intercept": priors["susceptibility.intercept"]})


def seen(dice, model, whole):
    """A name for what was kept of an outbreak, and the outbreak that is left."""
    later = [event for event in model.events[1:] if np.isfinite(whole.timeline.times[event]).any()]
    views = ["all", "as of", *["no infections", "no infections", "no later events"] * bool(later)]
    view = dice.pick(*views, *["tests alone"] * 4 * bool(model.tests), *["status"] * (not model.reinfects))
    if view == "as of":
        return view, whole.as_of(END - 2)
    if view == "no infections":
        return view, whole.as_of(END, later[0]).hide("infection")
    if view == "no later events":
        return view, whole.hide(*model.events[1:])
    if view == "all":
        return view, whole
    timeline, rows = whole.timeline, whole.timeline.infections
    kept = timeline.with_rows(rows.take((rows.times["infection"] <= (timeline.start or 0)) & (model.imported == 0)))
    if view == "status":
        status = np.where((dice.rng.random(SIZE) < 0.3) & ~kept.is_case, -1, timeline.is_case.astype(int))
        kept = replace(kept, status=status)
    return view, replace(whole, timeline=kept)


def in_days(model, everyone, whole):
    """A simulated outbreak with its times rounded down. Its seeds belong to the day that closes as it starts."""
    timeline, rows = whole.timeline, whole.timeline.infections
    start, seeds = -(model.imported == 0), (rows.times["infection"] == 0) & (model.imported == 0)
    times = {event: np.floor(values - 1e-9 * seeds) for event, values in rows.times.items()}
    days = timeline.with_rows(replace(rows, times=times), culled=np.ceil(timeline.culled) - 1, start=start, end=END)
    if everyone.tests is not None:
        everyone = replace(everyone, tests=replace(everyone.tests, result=whole.population.tests.result))
    return ilm.Outbreak(everyone, days)


@dataclass
class Study:
    model: ilm.Model  # with priors
    params: dict
    whole: ilm.Outbreak
    view: str
    outbreak: ilm.Outbreak


def study(seed):
    dice = Dice(seed)
    frame, options = population(dice)
    vague = with_priors(dice, model(dice, options))
    params = {name: float(prior.sample(dice.rng)) for name, prior in vague.priors.items()}
    everyone = ilm.Population.from_frame(frame, **options)
    controls = [ilm.RingCull(0.7, trigger=vague.events[-1], delay=1, every=1)] * dice(0.15)
    whole = ilm.simulate(vague, everyone, params=params, until=END, control=controls, seed=seed)
    recorded = in_days(vague, everyone, whole) if options["resolution"] else whole
    return Study(vague, params, whole, *seen(dice, vague, recorded))
