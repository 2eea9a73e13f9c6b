import json
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ilmkit as ilm
from ilmkit.io.model_file import parse_model, parse_prior
from ilmkit.model.model import CHAINS

positive = st.floats(min_value=1e-300, max_value=1e300)
priors = st.one_of(
    st.builds(ilm.Gamma, positive, positive),
    st.builds(ilm.Exponential, positive),
    st.builds(ilm.HalfNormal, positive),
    st.builds(ilm.Uniform, st.just(0), positive),
    st.builds(ilm.LogNormal, st.floats(-50, 50), positive),
    st.builds(ilm.Plausible, st.just(1e-301), positive),
    st.builds(ilm.PositiveNormal, positive, positive),
    st.builds(ilm.Beta, positive, positive),
)
chances = st.floats(1e-9, 1) | st.builds(ilm.Beta, st.floats(0.1, 99), st.floats(0.1, 99))
values = positive | priors
names = st.text(min_size=1, max_size=6).filter(str.strip) | st.sampled_from(["type=dairy", "a.b", "\x7f"])
term = values | st.builds(ilm.Term, values, values) | st.builds(ilm.Ratio, values)
terms = st.dictionaries(names, term, max_size=2)
weights = values | st.dictionaries(names, term, min_size=1, max_size=3)
kernels = st.one_of(
    st.none(),
    *(
        st.builds(kernel, *[values] * count, weight=weights, at_zero=st.none() | positive)
        for kernel, count in [
            (ilm.ConstantKernel, 0),
            (ilm.PowerLawKernel, 1),
            (ilm.CauchyKernel, 1),
            (ilm.ExponentialKernel, 1),
            (ilm.LogisticKernel, 2),
            (ilm.GaussianKernel, 1),
        ]
    ),
)
families = st.sampled_from(["gamma", "lognormal", "weibull"])
profiles = st.one_of(
    st.none(),
    st.builds(ilm.Period, values, values),
    st.builds(ilm.Period, values, mean=values),
    st.builds(ilm.Period, mean=priors, sd=values, family=families, limits=st.sampled_from([None, (1, 2), (1, None)])),
)
periods = st.one_of(
    profiles,
    st.builds(ilm.Period, length=positive),
    st.builds(ilm.Period, mean=values, ratios=st.dictionaries(names, values, max_size=2)),
)
diagnostics = st.builds(ilm.Diagnostic, chances, chances, st.sampled_from([None, "infection"]), st.booleans())


@st.composite
def models(draw):
    chain = draw(st.sampled_from(list(CHAINS)))
    return ilm.Model(
        chain,
        susceptibility=draw(terms),
        transmissibility=draw(terms),
        distance=draw(kernels),
        networks=draw(st.dictionaries(names, weights | st.builds(ilm.BySize, weights, values), max_size=2)),
        spark=draw(weights),
        profile=draw(profiles),
        trend=draw(st.none() | st.builds(ilm.Trend, positive, values)),
        tests=draw(st.dictionaries(names, diagnostics, max_size=2)),
        imported=draw(st.just(0) | chances),
        reporting=draw(chances),
        reinfection_effect=draw(values) if chain.endswith("S") else 1,
        notification_effect=draw(values) if "N" in chain else 1,
        **{name: draw(periods) for name in CHAINS[chain][1]},
    )


@given(models())
def test_any_model_survives_its_file(model):
    again = parse_model(model.to_toml())
    assert again == model
    assert list(again.parameters) == list(model.parameters)


def test_reference_file_is_read_as_written(reference):
    assert ilm.read_model(reference / "models/tswv_sinr.toml") == ilm.Model(
        "SINR",
        susceptibility={"intercept": ilm.Gamma(1, 0.01)},
        distance=ilm.PowerLawKernel(beta=ilm.Gamma(1, 0.01)),
        incubation=ilm.Period(shape=1, rate=ilm.Gamma(10, 10)),
        delay=ilm.Period(shape=10, rate=ilm.Gamma(60, 12)),
    )


def test_every_reference_model_survives_its_file(reference):
    models = [ilm.read_model(path) for path in (reference / "models").glob("*.toml")]
    assert models
    assert [parse_model(model.to_toml()) for model in models] == models


def test_a_covariate_may_share_a_name_with_a_probability():
    assert list(parse_model('compartments = "SI"\n[susceptibility]\nimported = 2').susceptibility) == ["imported"]


def test_custom_kernel_needs_its_function_back():
    def bump(d, centre, width):
        return abs(d - centre) < width

    model = ilm.Model("SI", distance=ilm.CustomKernel(bump, centre=-1, width=ilm.Gamma(1, 1)))
    assert parse_model(model.to_toml(), kernel=bump) == model
    with pytest.raises(ilm.ModelError, match="pass its function as kernel="):
        parse_model(model.to_toml())


@pytest.mark.parametrize(
    ("text", "prior"),
    [
        (" Gamma ( 1 , 1e-2 ) ", ilm.Gamma(1, 0.01)),
        ("gamma(rate=2, shape=.5)", ilm.Gamma(0.5, 2)),
        ("half_normal(3.)", ilm.HalfNormal(3)),
        ("log-normal(-1, sigma=2)", ilm.LogNormal(-1, 2)),
    ],
)
def test_prior_spellings(text, prior):
    assert parse_prior(text) == prior


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sprak = 1", "Unknown key 'sprak'. Did you mean 'spark'"),
        ('spark = "gama(1, 1)"', "spark: Unknown prior 'gama'. Did you mean 'gamma'"),
        ('spark = "gamma(1)"', r"gamma\(shape, rate\)"),
        ('spark = "gamma(1, scale=2)"', r"gamma\(shape, rate\)"),
        ('spark = "gamma(1, 1/2)"', "plain number"),
        ('spark = "print(1)"', "Unknown prior"),
        ('spark = "0.5"', "no quotes"),
        ("spark = gamma(1, 1)", "go in quotes"),
        ("spark = true", "must be a number"),
        ("spark = nan", "must be finite"),
        ("infectious = 3", "must be a table"),
        ("[susceptibility]\nintercept = 1\nspark = 2", "Move its line to the top"),
        ("[susceptibility]\nz = { coefficient = 1, pwer = 2 }", "Did you mean 'power'"),
        ("[susceptibility]\nz.power = 2", "susceptibility.z lacks coefficient"),
        ("[distance]\nbeta = 1", "lacks its kernel"),
        ('[distance]\nkernel = "power-law"', "Did you mean 'powerlaw'"),
        ('[distance]\nkernel = "cauchy"', "distance lacks beta"),
        ('[distance]\nkernel = "constant"\nbeta = 1', "Unknown key 'beta' in distance"),
        ("[infectious]\nrate = 0", "infectious: A period's rate must be greater than 0"),
        ("[infectious]\nmean = 1\nimported = 0.1", "Move its line to the top"),
        ("[susceptibility]\nz = { ratio = 1, power = 2 }", "not both"),
        ("[networks]\nhome = { by_size = 1, pwer = 2 }", "Did you mean 'power'"),
        ('[tests.pcr]\nsensitivity = "gamma(1, 1)"', "tests.pcr: .*Use a Beta"),
        ("[tests]\nsensitivity = 0.9", "must be a table"),
        ("[trend]\nsd = 1", "trend lacks every"),
        ('spark = "normal(1, 1)"', "Use positivenormal"),
        ("spark =\u00a01", r"line 2 holds the character U\+00A0 \(no-break space\)"),
        ("\nspark = \u201cgamma(1, 1)\u201d", "line 3 .*left double quotation mark"),
        ('spark = "gamma(1, 1)\u201d', "line 2 .*right double quotation mark"),
        ("spa\u200brk = 1", "zero width space"),
        ("spark = 1\0", "nul"),
        ('spark = "lognormal(\u22121, 1)"', "minus sign"),
        ("spark = 0,5", "decimal point"),
        ("spark = .5", "digit on each side"),
        ("spark = 1\nspark = 2", "given twice"),
        ("[spark]\nsince:12 = { ratio = 2 }", "colon goes in quotes"),
        ("[spark]\ntype=dairy = 2", "goes in quotes, as in .type=dairy"),
    ],
)
def test_error_names_file_and_cause(tmp_path, text, message):
    path = tmp_path / "m.toml"
    path.write_text(f'compartments = "SIR"\n{text}', encoding="utf-8")
    with pytest.raises(ilm.ModelError, match=rf"m\.toml: .*{message}"):
        ilm.read_model(path)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_from_windows_editors(tmp_path, encoding):
    (tmp_path / "m.toml").write_bytes('compartments = "SI"\r\n'.encode(encoding))
    assert ilm.read_model(tmp_path / "m.toml") == ilm.Model("SI")


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "cannot be read"), (b"\xff\x00", "not UTF-8"), (b"#" * 1_000_001, "too large")],
    ids=["missing", "binary", "huge"],
)
def test_unreadable_file(tmp_path, content, message):
    if content:
        (tmp_path / "m.toml").write_bytes(content)
    with pytest.raises(ilm.ModelError, match=message):
        ilm.read_model(tmp_path / "m.toml")


@settings(max_examples=200)
@given(
    st.text() | st.from_regex(r"(gamma|uniform|lognormal)\([-+0-9.e]{0,6},(rate=)?[-+0-9.e ]{0,6}\)", fullmatch=True)
)
def test_any_text_is_a_prior_or_a_model_error(text):
    with suppress(ilm.ModelError):
        prior = parse_prior(text)
        assert parse_prior(str(prior)) == prior


keys = st.sampled_from(
    [
        *["compartments", "spark", "notification_effect", "susceptibility", "distance", "networks", "infectious"],
        *["kernel", "beta", "weight", "at_zero", "rate", "length", "coefficient", "power", "function", "self", '""'],
        *["tests", "trend", "profile", "every", "mean", "sd", "family", "limits", "ratios", "ratio", "by_size"],
        *["sensitivity", "after", "lasting", "imported"],
    ]
)
leaves = st.sampled_from(
    ["1", "0", "-1", "inf", "true", "9" * 400, "2020-01-01", "[1]", "[1, 2]", '"custom"', '"cauchy"', '"SI"']
)
entries = st.recursive(
    leaves | priors.map(lambda prior: json.dumps(str(prior))),
    lambda inner: st.dictionaries(keys, inner, max_size=3).map(
        lambda table: "{" + ", ".join(f"{key} = {value}" for key, value in table.items()) + "}"
    ),
    max_leaves=5,
)


@settings(max_examples=300)
@given(st.dictionaries(keys, entries, max_size=2), st.just("") | st.text(max_size=10))
def test_any_file_is_a_model_or_a_model_error(document, noise):
    text = "".join(f"{key} = {value}\n" for key, value in ({"compartments": '"SIR"'} | document).items())
    with suppress(ilm.ModelError):
        model = parse_model(text + noise, kernel=lambda d, **params: d)
        assert parse_model(model.to_toml(), kernel=getattr(model.distance, "function", None)) == model


def test_deep_nesting_is_a_model_error():
    with pytest.raises(ilm.ModelError, match="not valid TOML"):
        parse_model("spark = " + "[" * 5000 + "]" * 5000)
