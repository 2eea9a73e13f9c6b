from functools import partial

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.automatic.commentary import commented
from ilmkit.automatic.origins import without_source
from ilmkit.automatic.outline import Outline
from ilmkit.automatic.suggestion import suggest
from ilmkit.inference.record.record import read_record
from ilmkit.io.model_file import parse_model
from ilmkit.model.identifiability import scale_warning

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
suggested = partial(ilm.suggest_model, quiet=True)
PRIOR = ilm.Plausible(0.1, 10)


def outbreak_of(table, **options):
    return ilm.Outbreak.from_frame(pd.DataFrame(table), **options)


def made_up(metre=1.0, day=1.0, events=("infection", "notification", "removal"), **columns):
    rng = np.random.default_rng(1)
    times = np.cumsum(rng.gamma(3, 1, (40, 3)), axis=1) + np.arange(40)[:, None] / 2
    times[25:] = np.nan
    frame = dict(zip("xy", rng.uniform(0, 9, (2, 40)) * metre, strict=True), house=np.arange(40) // 4)
    frame |= dict(zip(events, times.T * day, strict=False))
    trade = pd.DataFrame({"source": range(1, 40), "target": range(2, 41)})
    return outbreak_of(frame | columns, groups=["house"], networks={"trade": trade})


@pytest.mark.parametrize(
    ("events", "parts", "chain"),
    [
        (["infection"], {}, "SI"),
        (["removal"], {}, "SIR"),
        (["notification"], {}, "SINR"),
        (["infectious", "removal"], {}, "SEIR"),
        (["infection"], {"infectious": ilm.Period(mean=3)}, "SIR"),
        (["notification"], {"latent": ilm.Period(mean=3)}, "SEINR"),
        (["removal"], {"immune": ilm.Period(mean=3)}, "SIRS"),
    ],
)
def test_the_chain_is_the_shortest_with_all_that_is_known(events, parts, chain):
    model = suggested(made_up(events=events), **parts)
    assert model.compartments == chain
    assert all(getattr(model, name) is not None for name in model.period_names)
    assert all(getattr(model, name) == part for name, part in parts.items())
    assert list(model.networks) == ["trade", "house"]


def test_the_posterior_density_is_the_same_in_any_units():
    """With each parameter at one quantile of its prior, the likelihood differs only by the times' Jacobian."""
    metre, day, cattle = 1000.0, 1 / 7, np.arange(40.0) % 11
    outbreaks = made_up(cattle=cattle), made_up(metre, day, cattle=cattle * 50)
    models = [suggested(outbreak, covariates=["cattle"]) for outbreak in outbreaks]
    for quantiles in np.random.default_rng(2).uniform(0.3, 0.7, (2, len(models[0].priors))):
        first, second = (
            ilm.log_likelihood(
                model, outbreak, {n: p.quantile(q) for (n, p), q in zip(model.priors.items(), quantiles, strict=True)}
            )
            for model, outbreak in zip(models, outbreaks, strict=True)
        )
        assert second.total + (24 + 2 * 25) * np.log(day) == pytest.approx(first.total, rel=1e-3)


def test_a_household_at_one_place_has_one_rate_whose_prior_ends_near_certainty():
    house = np.arange(40) // 4
    model = suggested(made_up(x=house, y=0))
    assert model.distance.at_zero == 0
    assert suggested(made_up(x=house // 2, y=0)).distance.at_zero is None
    assert 3 < model.networks["house"].quantile(0.975) * 6 < 8  # the periods add up to about 6


def test_a_guessed_period_scales_with_the_data():
    days, weeks = (suggested(made_up(day=day, events=["notification"])) for day in (1, 1 / 7))
    assert weeks.incubation.mean.high * 7 == pytest.approx(days.incubation.mean.high, rel=1e-3)
    assert weeks.delay.mean * 7 == pytest.approx(days.delay.mean, rel=1e-3)


@pytest.mark.parametrize(
    "parts",
    [
        {"distance": ilm.PowerLawKernel(PRIOR)},
        {"distance": ilm.CustomKernel(lambda d, a: np.exp(-d / a), a=PRIOR, weight=PRIOR)},
        {"distance": None, "networks": {}},
        {"networks": {"trade": 1}},
        {"susceptibility": {"intercept": PRIOR}},
        {"transmissibility": {"intercept": PRIOR}, "distance": ilm.CauchyKernel(1)},
        {"susceptibility": {"x": ilm.Ratio(PRIOR)}, "distance": None, "networks": {}},
    ],
)
def test_given_parts_are_kept_and_the_scale_is_estimated_once(parts):
    model = suggested(made_up(), **parts)
    assert model == ilm.Model(
        "SINR",
        **{name: getattr(model, name) for name in vars(model) if name[0] != "_" and name != "compartments"} | parts,
    )
    assert scale_warning(model) is None
    weights = [name for path, table in model.tables.items() if path != "spark" for _, name, _ in table.additive]
    assert set(weights) & set(model.priors)


@pytest.mark.parametrize(
    ("values", "terms"),
    [
        (np.arange(40) * 1e4, ["z"]),
        (np.arange(40) - 20, ["z"]),
        (2000 + np.arange(40) % 9, ["(z-2004)"]),
        (1 + np.arange(40) * 1e-4, ["(z-1.002)/0.001"]),
        (np.arange(40) * 1e-6, ["z/1e-05"]),
        (["yes", "no"] * 20, ["z"]),
        (["beef", "dairy", "dairy", "mixed"] * 10, ["z=beef", "z=mixed"]),
    ],
)
def test_a_covariate_of_any_size_gets_a_prior_of_the_same_strength(values, terms):
    outbreak = made_up(z=values)
    model = suggested(outbreak, covariates="z")
    assert list(model.susceptibility) == terms
    for name, term in model.susceptibility.items():
        covariate = outbreak.population.term(name, signed=True).values
        assert 8 < term.ratio.high ** (2 * covariate.std() if len(set(covariate)) > 2 else 1) < 12
        assert term.ratio.high ** abs(covariate).max() < 1e9


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: suggested(made_up(z=1), covariates=["z"]), "same in every row"),
        (lambda: suggested(made_up(z=["a"] * 40), covariates=["z"]), "same in every row"),
        (lambda: suggested(made_up(z=[f"n{k}" for k in range(40)]), covariates=["z"]), "40 levels.*--group"),
        (lambda: suggested(made_up(z=["12a", *map(str, range(39))]), covariates=["z"]), "'12a'"),
        (lambda: suggested(made_up(cattle=range(40)), covariates=["catle"]), "'cattle'"),
        (lambda: suggested(made_up(z=range(40)), covariates=["z-2"]), "no column has that name"),
        (lambda: suggested(made_up(z=range(40)), covariates=["z/0"]), "divides by 0"),
        (lambda: suggested(made_up(), incubaton=None), "Did you mean 'incubation'"),
        (lambda: suggested(made_up(), infectious=ilm.Period(mean=1)), "incubation and delay"),
        (lambda: suggested("cases.csv"), "read_outbreak"),
    ],
)
def test_refusals(make, message):
    with pytest.raises(ilm.IlmError, match=message):
        make()


@pytest.mark.parametrize(("counts", "doubted"), [([1, 4, 12, 30], True), ([1, 12, 30, 4], False)])
def test_a_record_that_stops_at_its_peak_is_doubted(counts, doubted):
    _, notes = suggest(outbreak_of({"removal": [*np.repeat(range(4), counts), *[None] * 50]}), None, (), {})
    assert [note.untold for note in notes if "--end" in note.text] == [doubted]


def test_a_case_that_can_have_no_source_brings_a_spark(capsys):
    times = {"id": list("abcd"), "infection": [0, 1, 2, None], "removal": [1.5, 3, 4, None]}
    assert suggested(outbreak_of(times)).spark == 0
    assert "spark" in ilm.suggest_model(outbreak_of(times | {"removal": [1.5, 1.8, 4, None]})).priors
    assert "c may have had no source" in " ".join(capsys.readouterr().out.split())


@pytest.mark.parametrize("seed", range(12))
def test_the_search_for_sources_equals_a_plain_one(seed):
    rng = np.random.default_rng(seed)
    infection = np.append(0, rng.integers(1, 6, 7)).astype(float)
    removal, house, links = infection + rng.integers(1, 4, 8), rng.integers(0, 4, 8), rng.random((8, 8)) < 0.2
    links &= ~np.eye(8, dtype=bool)
    columns = {"infection": infection, "removal": removal, "house": house}
    outbreak = outbreak_of(columns, groups=["house"], networks={"trade": links * 1.0}, directed=True)
    model = ilm.Model("SIR", networks={"house": 1, "trade": 1})
    infects = (links | (house[:, None] == house)) & (infection[:, None] < infection) & (infection <= removal[:, None])
    reached = infection == 0
    for _ in range(8):
        reached |= infects[reached].any(axis=0)
    found = without_source(model, outbreak.population, read_record(model, outbreak))
    assert found == np.flatnonzero(~reached).tolist()


def swabbed(infected_for, gap, **options):
    """Weekly tests, with sensitivity 0.75, of animals that each get infected once or after every `gap`."""
    rng = np.random.default_rng(1)
    who, week = np.divmod(np.arange(60 * 30), 30)
    since = week - rng.integers(0, 15, 60)[who]
    result = (since >= 0) & (since % gap < infected_for) & (rng.random(len(who)) < 0.75)
    tests = pd.DataFrame({"id": who + 1, "time": week, "result": result * 1})
    return outbreak_of({"id": range(1, 61), "pen": np.arange(60) // 6}, tests=tests, groups=["pen"], **options)


@pytest.mark.parametrize(
    ("infected_for", "gap", "chain"), [(99, 99, "SI"), (4, 99, "SIR"), (1, 99, "SIR"), (4, 11, "SIS")]
)
def test_tests_alone_tell_the_chain(infected_for, gap, chain):
    model = suggested(swabbed(infected_for, gap))
    assert model.compartments == chain
    assert {"imported", "spark", "networks.pen", "tests.test.sensitivity"} <= set(model.priors)


def test_a_test_for_antibodies_stays_positive():
    tests = pd.DataFrame({"id": [1, 1, 2], "time": [0, 9, 9], "test": "IgG", "result": [0, 1, 0]})
    model, notes = suggest(outbreak_of({"id": [1, 2]}, tests=tests), None, (), {})
    assert (model.compartments, model.tests["IgG"].lasting) == ("SIR", True)
    assert {note.path for note in notes if note.untold} == {"infectious", "tests.IgG"}


def test_households_with_no_dates_take_the_period_as_their_unit():
    columns = {"home": [1, 1, 2, 2, 2, 2], "ill": ["yes", "no", "yes", "yes", "no", "no"]}
    model = suggested(outbreak_of(columns, columns={"infected": "ill"}, separate="home", groups=["home"]))
    assert (model.compartments, model.infectious.mean) == ("SIR", 1)
    assert list(model.priors) == ["networks.home", "networks.home.power"]


def test_an_id_that_repeats_means_reinfection():
    cases = pd.DataFrame({"id": ["a", "b", "a"], "infection": [0, 1, 2.5], "removal": [2, 3, 4]})
    assert suggested(outbreak_of({"id": list("abc")}, cases=cases)).compartments == "SIS"


def test_the_commented_file_holds_the_model_and_every_note():
    outbreak = made_up(events=["notification"], **{"odd\x01 name": ["a\nb", "c"] * 20})
    model, notes = suggest(outbreak, None, ["odd\x01 name"], {})
    text = commented(model, notes, Outline(outbreak))
    assert parse_model(text) == model
    assert [note.path for note in notes if note.untold] == ["incubation", "delay"]
    words = " ".join(text.replace("# ", "").split())
    assert all(note.text in words for note in notes if "odd" not in note.text)
