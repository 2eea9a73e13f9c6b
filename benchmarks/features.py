"""What the parts of a model cost: change over time, separate outbreaks, tests and reinfection."""

import json

import numpy as np
import pandas as pd

import ilmkit as ilm
from benchmarks import outbreaks
from benchmarks.fitting import BRIEF, reference_folder
from benchmarks.measuring import Result, Tuned, cpu, effective_draw
from benchmarks.scaling import iteration_and_memory


def changing_world(quick):
    """The moves are the constant model's and then those of the added parameter, as tuning leaves them."""
    for size in (130,) if quick else (130, 1300):
        plain, _, whole = outbreaks.mapped(size)
        frame, rng = whole.hide("infection", keep_first=1).to_frame(), np.random.default_rng(1)
        span = frame["removal"].max()
        frame["visited"] = np.where(rng.random(len(frame)) < 0.5, rng.uniform(0, span, len(frame)), np.nan)
        calendar = pd.DataFrame({"time": np.linspace(0, span, 20), "warmth": rng.normal(size=20)})
        outbreak, ratio = ilm.Outbreak.from_frame(frame, calendar=calendar), ilm.Ratio(ilm.Plausible(0.5, 2))

        def iteration(term=None, trend=None, plain=plain, outbreak=outbreak, ratio=ratio):
            terms = {**plain.susceptibility, **({term: ratio} if term else {})}
            model = ilm.Model(
                "SIR", susceptibility=terms, distance=plain.distance, infectious=plain.infectious, trend=trend
            )
            chain = Tuned(model, outbreak)
            return chain.iteration(chain.tune(10 if quick else 80))

        constant = iteration()
        yield Result(
            f"an iteration with a calendar, against a constant model, at {size:,} cases",
            iteration("warmth") / constant,
            1.3,
        )
        yield Result("with a trend", iteration(trend=ilm.Trend(span / 20, ilm.HalfNormal(0.2))) / constant, 1.3)
        yield Result("with a since: column", iteration("since:visited") / constant, 2)


def _with_tables(count: int, episodes: bool, size: int) -> tuple[ilm.Model, ilm.Outbreak]:
    """A fifth of `size` infected on a network, with so many dated edges, or episodes with a covariate, as well."""
    plain, _, whole = outbreaks.network(size)
    frame, ids = whole.hide("infection", keep_first=1).to_frame(), whole.population.ids
    span, networks, options, terms = frame["removal"].max(), {"contacts": whole.population.networks["contacts"]}, {}, {}
    if episodes:
        each = count // len(ids)
        edges = np.linspace(-1, span + 1, each + 1)
        stays = {
            "id": np.repeat(ids, each),
            "start": np.tile(edges[:-1], len(ids)),
            "stop": np.tile(edges[1:], len(ids)),
        }
        options["episodes"] = pd.DataFrame(stays | {"housed": np.arange(count) % 2})
        terms = {"housed": ilm.Ratio(ilm.Plausible(0.5, 2))}
    else:
        moves = outbreaks.movements(ids, count, span).rename(columns={"time": "start"})
        networks["moves"], options["dated"] = moves.assign(stop=moves["start"] + 1), ["moves"]
    weights = {"contacts": 1} | ({} if episodes else {"moves": ilm.Plausible(1e-3, 1)})
    model = ilm.Model(
        "SIR", susceptibility={**plain.susceptibility, **terms}, networks=weights, infectious=plain.infectious
    )
    return model, ilm.Outbreak.from_frame(frame, networks=networks, directed=True, **options)


def _ten_times(what: str, make, quick: bool):
    small, large = (iteration_and_memory(*make(times), 10 if quick else 60) for times in (1, 2 if quick else 10))
    yield Result(f"an iteration at ten times {what}", large[0] / small[0], 12)
    yield Result("memory, likewise", large[1] / small[1], 12)


def long_tables(quick):
    """From 100,000 rows to 1,000,000."""
    size = 1000 if quick else 10_000
    for what, episodes in (("the dated edges", False), ("the episodes", True)):
        yield from _ten_times(what, lambda times, e=episodes: _with_tables(times * 10 * size, e, size), quick)


def _study(name: str, copies: int = 1, in_turn: bool = False) -> tuple[ilm.Model, ilm.Outbreak]:
    """A reference study, repeated side by side, or in turn in the same wards or by the same animals."""
    folder = reference_folder()
    cases = [
        case
        for file in ("cases", "more_cases")
        for case in json.loads((folder / f"{file}.json").read_text())["posterior"]
    ]
    case = next(case for case in cases if case["name"] == name)
    options, frame = dict(case.get("read", {})), pd.read_csv(folder / case["data"])
    tables = [frame, *([pd.read_csv(folder / options["tests"])] if "tests" in options else [])]
    length, stays_on = frame["discharged"].max() + 1 if in_turn else 0, in_turn and name == "ecoli"

    def copied(table, number):
        labels = [] if stays_on else ["id"] if in_turn else ["id", "household", "pen"]
        times = {
            column: table[column] + number * length for column in ("time", "admitted", "discharged") if column in table
        }
        return table.assign(**{c: table[c].astype(str) + f"_{number}" for c in labels if c in table}, **times)

    frame, *tests = (pd.concat([copied(table, number) for number in range(copies)]) for table in tables)
    if stays_on:
        frame = frame.groupby("id", as_index=False).agg({"pen": "first", "admitted": "min", "discharged": "max"})
    options |= {"tests": tests[0].reset_index(drop=True)} if tests else {}
    return ilm.read_model(folder / case["model"]), ilm.Outbreak.from_frame(frame.reset_index(drop=True), **options)


def small_studies(quick):
    def seconds(name):
        return cpu(ilm.fit, *_study(name), seed=1, cores=1, **BRIEF if quick else {})[0]

    unit = seconds("tswv_sinr")
    for name, target in (("households", 2), ("icu", 3), ("ecoli", 3)):
        yield Result(f"a default fit of {name}, against one of tswv_sinr", seconds(name) / unit, target)


def larger_studies(quick):
    yield from _ten_times("the households", lambda times: _study("households", times), quick)
    yield from _ten_times("the length of a ward's record", lambda times: _study("icu", times, True), quick)
    yield from _ten_times("the pens", lambda times: _study("ecoli", times), quick)
    yield from _ten_times("the length of the study in the pens", lambda times: _study("ecoli", times, True), quick)


def weak_priors(quick):
    """An outbreak under way among 60, with only its removals on record, and the model that `analyse` writes."""
    whole = outbreaks.scattered(60, "large").outbreak
    outbreak = whole.hide("infection", keep_first=1).as_of(np.nanmedian(whole.timeline.times["removal"]))
    cost, fit = effective_draw(ilm.suggest_model(outbreak, quiet=True), outbreak, **BRIEF if quick else {})
    yield Result("iterations of each chain", fit.log_likelihood.sizes["draw"])
    yield Result("seconds for 1,000 effective draws", 1000 * cost)
