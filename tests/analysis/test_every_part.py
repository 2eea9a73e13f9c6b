"""Each analysis, with every part of a model, against the slow twin of the likelihood."""

from collections import Counter
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.analysis.fits import rates_of
from ilmkit.analysis.pointwise import exact_terms
from ilmkit.analysis.routes import Routes
from ilmkit.analysis.transmission import transmission_tables
from ilmkit.inference.results.joint import joint_draws, stored_draws
from tests.analysis import designs
from tests.analysis.designs import IDS, SIZE
from tests.plain_epidemic import drawn_epidemic


@cache
def study(design):
    fit = design()
    return fit, [drawn_epidemic(fit.model, fit.outbreak, *draw) for draw in joint_draws(fit, stored_draws(fit))]


every_design = pytest.mark.parametrize("design", designs.DESIGNS)


def infection(plain, row):
    """Its id, and which of that individual's it is."""
    who, time = plain.who[row], plain.rows[row]["infection"]
    return IDS[who], sum(other["infection"] <= time for other in plain.own[who])


def shares(plain, row):
    """By (route, source)."""
    if plain.is_seed(row) or plain.is_imported(row):
        word = "seed" if plain.is_seed(row) else "imported"
        return {(word, (word, 0)): 1}
    hazards = plain.hazards(plain.who[row], plain.rows[row]["infection"])
    return {
        (route, ("spark", 0) if source is None else infection(plain, source)): rate / sum(hazards.values())
        for (route, source), rate in hazards.items()
        if rate
    }


@every_design
def test_the_terms_add_up_to_the_likelihood(design):
    fit, plains = study(design)
    routes = Routes(rates_of(fit, "a test"))
    for (params, history), plain in zip(joint_draws(fit, len(plains)), plains, strict=True):
        assert exact_terms(routes, routes.cut(history), params).sum() == pytest.approx(plain.transmission(), rel=1e-9)


@every_design
def test_infectors_and_their_tree(design):
    (fit, plains), expected = study(design), Counter()
    listed = {*fit._record.cases, *fit._record.tests.who[fit._record.tests.positive]}
    for plain in plains:
        for row in (row for row, who in enumerate(plain.who) if who in listed):
            for (_, source), share in shares(plain, row).items():
                expected[*infection(plain, row), *source] += share / len(plains)
    table = ilm.infectors(fit)
    assert ("case_infection" in table) == fit.model.reinfects
    numbered = table if fit.model.reinfects else table.assign(case_infection=1, source_infection=table.source.isin(IDS))
    keys = ["case", "case_infection", "source", "source_infection"]
    assert numbered.astype({"source_infection": int}).set_index(keys)["probability"].to_dict() == pytest.approx(
        expected
    )

    chances = Counter()
    for key, share in expected.items():
        chances[key[:2]] += share
    tree = ilm.transmission_tree(table)
    assert len(tree) == sum(chance > 0.499 for chance in chances.values())
    networkx = pytest.importorskip("networkx")
    graph = ilm.to_networkx(tree)
    assert networkx.is_branching(graph)
    assert sum(case for _, case in graph.nodes(data="case")) == len(tree)


def test_each_unit_takes_its_own_likeliest_seed():
    rows = [("a", "seed", 0.6), ("a", "b", 0.4), ("b", "a", 0.6), ("b", "seed", 0.4)]
    rows += [
        ("c", "d", 0.7),
        ("c", "seed", 0.3),
        ("d", "seed", 0.7),
        ("d", "c", 0.3),
        ("e", "seed", 1),
        ("f", "seed", 1),
    ]
    table = pd.DataFrame(rows, columns=["case", "source", "probability"]).assign(unit=list("ppppqqqqrr"))
    assert list(ilm.transmission_tree(table)["source"]) == ["seed", "a", "d", "seed", "seed", "seed"]


@every_design
def test_attribution(design):
    fit, plains = study(design)
    counts = []
    for plain in plains:
        counts.append(Counter())
        for row in range(len(plain.who)):
            for (route, _), share in shares(plain, row).items():
                counts[-1][route] += share
    table = ilm.attribution(fit)
    counts = pd.DataFrame(counts).drop(columns="seed", errors="ignore")
    assert set(counts) <= set(table.index)
    counts = counts.reindex(columns=table.index).fillna(0)
    np.testing.assert_allclose(table["infections"], counts.mean())
    np.testing.assert_allclose(table["mean"], counts.div(counts.sum(axis=1), axis=0).mean())
    assert table[["q2.5", "q50", "q97.5"]].T.apply(lambda row: row.is_monotonic_increasing).all()


@every_design
def test_reproduction_numbers(design):
    (fit, plains), offspring = study(design), Counter()
    for plain in plains:
        for row in range(len(plain.who)):
            for (_, source), share in shares(plain, row).items():
                offspring[source] += share / len(plains)
    table = ilm.reproduction_numbers(fit)
    numbers = table["case_infection"] if fit.model.reinfects else np.ones(len(table))
    assert len(table) == len(fit._record.cases)
    np.testing.assert_allclose(table["mean"], [offspring[key] for key in zip(table.index, numbers, strict=True)])
    by_time = ilm.reproduction_numbers(fit, "time", width=100)
    sources = [
        [1 - sum(x for (_, (_, k)), x in shares(p, r).items() if not k) for r in range(len(p.who))] for p in plains
    ]
    np.testing.assert_allclose(by_time["mean"], np.mean([np.mean(each) for each in sources]))


@every_design
def test_residuals_by_spell_and_by_stretch(design):
    fit, plains = study(design)
    found = ilm.residuals(fit)
    for draw, plain in enumerate(plains):
        thresholds = []
        for row, who in sorted(enumerate(plain.who), key=lambda pair: pair[1]):
            time = plain.rows[row]["infection"]
            if not (plain.is_seed(row) or plain.is_imported(row)):
                since = max(
                    (other["infection"] for other in plain.own[who] if other["infection"] < time), default=-np.inf
                )
                thresholds.append((IDS[who], pytest.approx(sum(plain.exposures(who, since, time).values()))))
        assert list((-np.log1p(-found.values[draw][found.infected[draw]])).items()) == thresholds
    edges = [-np.inf, *found.times["stop"][:-1], np.inf]
    for stretch, (low, high) in zip(found.times.itertuples(), pairwise(edges), strict=True):
        due = [sum(sum(plain.exposures(j, low, high).values()) for j in range(SIZE)) for plain in plains]
        seen = [
            sum(
                low < row["infection"] <= high and not (p.is_seed(k) or p.is_imported(k))
                for k, row in enumerate(p.rows)
            )
            for p in plains
        ]
        assert (stretch.observed, stretch.expected) == pytest.approx((np.mean(seen), np.mean(due)))


def test_one_pass_gives_the_same_tables_as_three():
    fit = study(designs.reinfection)[0]
    apart = (
        ilm.infectors(fit),
        ilm.attribution(fit),
        ilm.reproduction_numbers(fit),
        ilm.reproduction_numbers(fit, "time"),
    )
    for one, other in zip(transmission_tables(fit), apart, strict=True):
        pd.testing.assert_frame_equal(one, other)


def is_infected(plain, i, t):
    return any(row["infection"] <= t < min(row.get("removal", np.inf), plain.world.culled[i]) for row in plain.own[i])


@every_design
def test_prevalence_and_carriage(design):
    (fit, plains), times = study(design), [0, 3, 5.5, 6, 10, 12, 19.25]
    state = np.array([[[is_infected(plain, i, t) for t in times] for i in range(SIZE)] for plain in plains])
    there = np.array([[plains[0].world.present(i, t + 1e-9) for t in times] for i in range(SIZE)])
    np.testing.assert_allclose(ilm.carriage(fit, times, IDS[::-1]), state.mean(axis=0)[::-1])
    table = ilm.prevalence(fit, times)
    np.testing.assert_allclose(table["mean"], (state & there).sum(axis=1).mean(axis=0))
    np.testing.assert_array_equal(table["present"], there.sum(axis=0))
    np.testing.assert_array_equal(table["q97.5"], (state & there).sum(axis=1).max(axis=0))
    assert 20 < len(ilm.prevalence(fit)) <= 200


def test_prevalence_follows_groups_that_change():
    fit, plains = study(designs.tests_alone)
    table, episodes = ilm.prevalence(fit, [1, 7, 13], by="ward"), fit.outbreak.population.episodes
    for (time, ward), row in table.iterrows():
        rows = [plains[0].world.episode(i, time) for i in range(SIZE)]
        wards = [designs._people()["ward"][i] if k is None else episodes.columns["ward"][k] for i, k in enumerate(rows)]
        members = [i for i in range(SIZE) if wards[i] == ward]
        assert row["present"] == len(members)
        assert row["mean"] == pytest.approx(np.mean([sum(is_infected(p, i, time) for i in members) for p in plains]))
    assert list(ilm.prevalence(study(designs.mixing_homes)[0], 1, by="home")["present"]) == [5, 5, 4]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"times": 21}, "use predict"),
        ({"times": -1}, "before the start"),
        ({"times": []}, "one"),
        ({"by": "wrd"}, "ward"),
    ],
)
def test_prevalence_refuses_what_the_fit_cannot_say(options, words):
    with pytest.raises(ilm.DataError, match=words):
        ilm.prevalence(study(designs.tests_alone)[0], **options)


@pytest.mark.filterwarnings("ignore:The number of undetected")
@pytest.mark.parametrize("design", [designs.reinfection, designs.tests_alone])
def test_each_individuals_chances(design):
    fit, plains = study(design)
    table = ilm.infection_probabilities(fit).loc[IDS]
    counts = np.array([[len(plain.own[i]) for i in range(SIZE)] for plain in plains])
    arrived = [[any(p.is_imported(k) for k, who in enumerate(p.who) if who == i) for i in range(SIZE)] for p in plains]
    np.testing.assert_allclose(table.T, np.mean([counts > 0, arrived, counts], axis=1))
    if design is designs.tests_alone:
        np.testing.assert_allclose(ilm.undetected(fit)[IDS], table["infected"])


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
@pytest.mark.parametrize("design", [designs.changing, designs.reinfection])
def test_dic(design):
    fit, plains = study(design)
    params, history = next(joint_draws(fit, 1))
    steps = {f"trend.step.{k}": np.exp(z) for k, z in enumerate(fit._draws.trend.mean(axis=(0, 1)))}
    at_mean = drawn_epidemic(fit.model, fit.outbreak, params | fit.summary()["mean"].to_dict() | steps, history)
    mean = np.mean([plain.transmission() for plain in plains])
    assert ilm.compare({"one": fit})["dic"].item() == pytest.approx(-4 * mean + 2 * at_mean.transmission())
