import json

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import ilmkit as ilm

FREE = ilm.Exponential(1)
pytestmark = pytest.mark.filterwarnings("error::ilmkit.IlmWarning")


def test_reference_cases(reference):
    for case in json.loads((reference / "cases.json").read_text())["maximum"]:
        outbreak = ilm.read_outbreak(reference / case["data"], **case["read"])
        found = ilm.maximize(ilm.read_model(reference / case["model"]), outbreak)
        expected = pd.DataFrame(case["expect"]).T.loc[found.table.index]
        np.testing.assert_allclose(found.table["estimate"], expected["estimate"], rtol=0.005)
        np.testing.assert_allclose(found.table["se"], expected["se"], rtol=0.02)
        assert found.log_likelihood == pytest.approx(case["transmission"], abs=1e-4)
        assert found.aic == pytest.approx(2 * len(expected) - 2 * case["transmission"], abs=2e-4)


def test_reference_cases_with_ratios(reference):
    for case in json.loads((reference / "more_cases.json").read_text())["maximum"]:
        outbreak = ilm.read_outbreak(reference / case["data"], **case["read"])
        found = ilm.maximize(ilm.read_model(reference / case["model"]), outbreak)
        expected = {name: each["estimate"] for name, each in case["expect"].items()}
        assert found.table["estimate"].to_dict() == pytest.approx(expected, rel=0.005)
        assert found.log_likelihood == pytest.approx(case["transmission"], abs=1e-3)


def test_probabilities_are_shares_of_their_counts():
    table = pd.DataFrame({"id": list("abcde"), "infection": [0, 0, 2, None, None]})
    tests = pd.DataFrame({"id": list("aabccde"), "time": [1, 3, 3, 1, 3, 3, 4], "result": [1, 1, 0, 0, 1, 0, 0]})
    chance = ilm.Beta(1, 1)
    model = ilm.Model(
        "SI", susceptibility={"intercept": FREE}, imported=chance, tests={"swab": ilm.Diagnostic(chance, chance)}
    )
    found = ilm.maximize(model, ilm.Outbreak.from_frame(table, tests=tests, resolution=0))
    exposure = 2 * 2 + 2 * (2 * 4 + 2)
    assert found.table["estimate"].to_dict() == pytest.approx(
        {
            "susceptibility.intercept": 1 / exposure,
            "imported": 2 / 5,
            "tests.swab.sensitivity": 3 / 4,
            "tests.swab.specificity": 1,
        },
        rel=1e-4,
    )
    assert found.table.loc["imported", "se"] == pytest.approx(np.sqrt(0.4 * 0.6 / 5))
    assert np.isnan(found.table.loc["tests.swab.specificity", "se"])
    assert found.log_likelihood == pytest.approx(np.log(2 / exposure * 0.4**2 * 0.6**3) - 1)
    assert found.aic == pytest.approx(4 - 2 * found.log_likelihood)


@pytest.mark.parametrize("prior", [FREE, ilm.Gamma(0.001, 0.001), ilm.Uniform(50, 60)], ids=str)
def test_neither_units_nor_priors_matter(reference, prior):
    table = pd.read_csv(reference / "data/tswv_sir.csv")
    model = ilm.Model("SIR", susceptibility={"intercept": prior}, distance=ilm.PowerLawKernel(prior))
    plain = ilm.maximize(
        ilm.read_model(reference / "models/tswv_sir.toml"), ilm.Outbreak.from_frame(table, resolution=0)
    ).table
    table[["x", "y"]] *= 1e4
    table[["infection", "removal"]] *= 1209600
    scaled = ilm.maximize(model, ilm.Outbreak.from_frame(table, resolution=0)).table
    np.testing.assert_allclose(scaled.loc["distance.beta"], plain.loc["distance.beta"], rtol=1e-4)
    rate, beta = plain["estimate"]
    assert scaled["estimate"].iloc[0] == pytest.approx(rate * 1e4**beta / 1209600, rel=1e-3)


@pytest.fixture(scope="module")
def mixed():
    """Homogeneous mixing, in which nobody of the first five, who have a shield, is ever infected."""
    rng = np.random.default_rng(0)
    infection = np.concatenate([np.full(10, np.nan), [0], rng.uniform(0, 2, 19)])
    table = pd.DataFrame({"infection": infection, "removal": infection + 2 + rng.gamma(2, 1, 30)})
    return table.assign(shield=(table.index < 5) * 1.0, one=1.0)


def test_closed_forms_and_a_boundary(mixed):
    model = ilm.Model("SIR", susceptibility={"intercept": FREE, "shield": FREE}, infectious=ilm.Period(FREE, FREE))
    found = ilm.maximize(model, ilm.Outbreak.from_frame(mixed))
    cases, exits = mixed.dropna(), mixed["infection"].fillna(np.inf)
    exposure = sum((exits.clip(upper=c.removal) - exits.clip(upper=c.infection)).sum() for c in cases.itertuples())
    assert list(found.table.loc["susceptibility.intercept"]) == pytest.approx(
        [19 / exposure, 19**0.5 / exposure], rel=1e-5
    )
    np.testing.assert_array_equal(found.table.loc["susceptibility.shield"], [0, np.nan])
    assert "boundary" in str(found)

    shape, _, scale = stats.gamma.fit(cases["removal"] - cases["infection"], floc=0)
    information = 20 * np.array([[special.polygamma(1, shape), -scale], [-scale, shape * scale**2]])
    periods = found.table.loc[["infectious.shape", "infectious.rate"]]
    np.testing.assert_allclose(periods["estimate"], [shape, 1 / scale], rtol=1e-4)
    np.testing.assert_allclose(periods["se"], np.sqrt(np.diag(np.linalg.inv(information))), rtol=1e-3)
    assert found.aic == pytest.approx(
        4 - 2 * ilm.log_likelihood(found.model, ilm.Outbreak.from_frame(mixed)).transmission
    )


@pytest.mark.parametrize(
    "parts",
    [
        {"susceptibility": {"intercept": FREE, "one": FREE}},
        {"susceptibility": {"intercept": FREE}, "transmissibility": {"intercept": FREE}},
    ],
)
def test_what_the_data_cannot_determine_has_no_standard_error(mixed, parts):
    with pytest.warns(ilm.IlmWarning) as caught:
        found = ilm.maximize(ilm.Model("SIR", **parts), ilm.Outbreak.from_frame(mixed))
    assert "do not determine" in str(caught[-1].message)
    assert found.table["se"].isna().all()


def test_nothing_free(mixed):
    model, outbreak = ilm.Model("SIR", susceptibility={"intercept": 0.1}), ilm.Outbreak.from_frame(mixed)
    found = ilm.maximize(model, outbreak)
    assert found.table.empty
    assert found.aic == pytest.approx(-2 * ilm.log_likelihood(model, outbreak).transmission)


def test_unobserved_times_and_impossible_data_are_refused(mixed):
    model = ilm.Model("SIR", susceptibility={"intercept": FREE}, infectious=ilm.Period(rate=1))
    with pytest.raises(ilm.DataError, match=r"19 infection.*Use fit"):
        ilm.maximize(model, ilm.Outbreak.from_frame(mixed).hide("infection"))
    with pytest.raises(ilm.DataError, match="could have infected"):
        ilm.maximize(model, ilm.Outbreak.from_frame(pd.DataFrame({"infection": [0, 5], "removal": [1, 6]})))
