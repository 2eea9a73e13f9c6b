import os
import re
import shutil
import subprocess
from dataclasses import replace
from html import unescape

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import ilmkit as ilm
from ilmkit.model.model import CHAINS
from ilmkit.plots._ratios import effects_of
from ilmkit.report import blocks, checks, effects, transmission
from ilmkit.report.meanings import meanings, model_in_words
from tests import made_up
from tests.plots import designs
from tests.plots.helpers import five

MARKUP = "<script>alert(1)</script>$_$"
CHROMIUM_FLAGS = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


def section(page, anchor):
    """The text of a section, with the cells of its tables parted by bars."""
    html = re.search(rf'<section id="{anchor}">(.*?)</section>', page, re.DOTALL)[1]
    return " ".join(unescape(re.sub("<[^>]*>", " ", html.replace("</td>", "|"))).split())


@pytest.fixture(scope="module")
def fit():
    frame = made_up.frame().assign(infection=lambda t: t["infection"].where(t["infection"] == 0))
    frame.loc[2, "id"] = MARKUP
    model = made_up.model().with_params(dict.fromkeys(list(made_up.model().priors)[:2], 1))
    return made_up.fit(
        model.with_params({"networks.trade": 1, "networks.owner": 1}), made_up.outbreak(frame), length=30
    )


@pytest.fixture(scope="module")
def report(fit, tmp_path_factory):
    truth = {"true_params": {"distance.beta": 1.234}, "true_outbreak": made_up.outbreak()}
    return ilm.write_report(fit, tmp_path_factory.mktemp("report") / "a report.html", replicates=30, **truth)


@pytest.fixture
def write(monkeypatch, tmp_path):
    """Write a report and read it back. The pictures, which take most of the time, are left blank."""
    monkeypatch.setattr(blocks.Drawing, "render", lambda self: blocks.Image(self.caption, "", 1, 1, ""))

    def write(fit, **options):
        return ilm.write_report(fit, tmp_path / "report.html", **{"replicates": 20, **options}).read_text("utf-8")

    return write


def test_the_page_holds_the_fits_numbers(fit, report):
    page = report.read_text("utf-8")
    mean, low, high = fit.summary().loc["distance.beta", ["mean", "q2.5", "q97.5"]]
    assert f"| {mean:.3g}| {low:.3g} to {high:.3g}| 1.23|" in section(page, "estimates")
    name, probability = next(iter(ilm.undetected(fit, include_culled=False).items()))
    assert f"{name}| {probability:.0%}| no|" in section(page, "undetected-infections")
    cases = ilm.predict(fit, until=11.5, replicates=30, seed=0).summary()["cases"]
    assert f"about {np.sort(cases)[14]:.0f} will have been infected by time 11.5" in section(page, "forecast")
    surest = ilm.infectors(fit).query("source != 'seed'").nlargest(1, "probability").iloc[0]
    assert f"{surest['case']}| {surest['source'].replace('spark', 'from outside')}|" in section(
        page, "who-infected-whom"
    )


def test_doubts_come_first(report):
    brief = section(report.read_text("utf-8"), "in-brief")
    assert "Not converged" in brief
    assert "The data hold culls that the replicates lack" in brief
    assert "could not" not in brief


def test_the_page_is_self_contained_and_users_text_is_text(report):
    page = report.read_text("utf-8")
    assert {link[:5] for link in re.findall(r' src="([^"]*)"', page)} == {"data:"}
    assert set(re.findall(r' href="([^"]*)"', page)) <= {f"#{name}" for name in re.findall(r' id="([^"]*)"', page)}
    assert "<script" not in page
    assert MARKUP in section(page, "undetected-infections")


def test_it_opens_in_chromium(report, tmp_path):
    browser = shutil.which("chromium") or shutil.which("chromium-browser")
    if browser is None and not os.environ.get("CI"):
        pytest.skip("Chromium is not on PATH")
    assert browser, "CI needs Chromium on PATH"
    as_root = ["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []
    outputs = [
        "--dump-dom",
        f"--screenshot={tmp_path / 'shot.png'}",
        "--window-size=1000,3500",
        "--enable-logging=stderr",
    ]
    command = [browser, *CHROMIUM_FLAGS, *as_root, f"--user-data-dir={tmp_path / 'profile'}", *outputs, report.as_uri()]
    result = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=180, check=True)
    assert "CONSOLE" not in result.stderr  # where the browser reports what it refused to load
    assert "16 cases among 30 individuals" in section(result.stdout, "in-brief")
    assert MARKUP in section(result.stdout, "undetected-infections")
    with Image.open(tmp_path / "shot.png") as shot:
        pixels = np.asarray(shot.convert("RGB"))
    # The colour of an infectious case occurs in the pictures alone.
    assert (pixels == [0xD5, 0x5E, 0x00]).all(axis=2).sum() > 1000


def test_a_finished_outbreak_with_no_periods(write):
    values = np.random.default_rng(0).uniform(1, 2, (4, 2000, 1))
    page = write(made_up.fit(ilm.Model("SINR", spark=made_up.FREE), five(), values=values))
    assert "Converged:" in section(page, "in-brief")
    assert "left out: the model does not say how long the incubation and delay" in section(page, "predictive-check")
    assert 'id="forecast"' not in page
    assert 'id="undetected-infections"' not in page


@pytest.mark.filterwarnings("error")
def test_one_dated_case_with_nothing_to_estimate(write):
    frame = pd.DataFrame({"infection": ["2024-05-01", None], "removal": ["2024-05-04", None]})
    fit = made_up.fit(ilm.Model("SIR", infectious=ilm.Period(length=3)), ilm.Outbreak.from_frame(frame))
    page = write(fit, until="2024-06-01")
    assert "1 case among 2 individuals, with records from 1 May 2024 to 4 May 2024" in section(page, "data")
    assert "none is estimated" in section(page, "estimates")
    assert "Mean removal time| 4 May 2024|" in section(page, "predictive-check")
    assert "about 1 will have been infected by 1 Jun 2024" in section(page, "forecast")


def test_a_time_that_is_a_year_keeps_its_fraction(write):
    frame = pd.DataFrame({"infection": [1991.37, None], "removal": [1993.62, None]})
    fit = made_up.fit(ilm.Model("SIR", infectious=ilm.Period(length=2.25)), ilm.Outbreak.from_frame(frame))
    assert "Mean removal time| 1993.62|" in section(write(fit), "predictive-check")


def test_the_policy_in_force_is_simulated(fit, write):
    page = write(fit, control=ilm.RingCull(99, trigger="notification"), until=30)
    cases = ilm.predict(fit, control=ilm.RingCull(99, trigger="notification"), until=30, replicates=20, seed=0)
    assert f"given control policy, about {np.sort(cases.summary()['cases'])[9]:.0f} will" in section(page, "forecast")
    assert "replicates lack" not in page


@pytest.mark.parametrize(
    ("means", "expected"),
    [
        ([9, 2, 0.8, 0.3], "to time 2 each infected 2.0 others on average. Later, those infected from time 2 to"),
        ([9, 1, 0.8, 1.5], "from time 3 to time 4 each infected at least 1.5 others on average. It is too early"),
    ],
)
def test_unfinished_cases_cannot_make_an_outbreak_look_controlled(means, expected):
    spans = pd.DataFrame({"stop": [1, 2, 3, 4], "cases": [1, 9, 9, 9], "mean": means, "unfinished": [0, 0, 0, 0.6]})
    words = transmission.summary_of_spans(five().clock, spans)
    assert expected in words
    assert "0.3" not in words


def test_a_failure_is_shown_and_warned_of_and_the_rest_is_kept(fit, write, monkeypatch):
    def fail(*_, **__):
        raise MemoryError("no room")

    def render(drawing):
        return fail() if "falls with distance" in drawing.caption else blocks.Image(drawing.caption, "", 1, 1, "")

    monkeypatch.setattr(checks, "find_residuals", fail)
    monkeypatch.setattr(blocks.Drawing, "render", render)
    with pytest.warns(ilm.IlmWarning, match="MemoryError: no room") as caught:
        page = write(fit)
    assert len(caught) == 2
    assert "Residuals This section could not be completed. MemoryError" in section(page, "in-brief")
    assert "A picture could not be drawn. MemoryError: no room The times that no one saw" in section(page, "estimates")
    assert "Infections caused" in section(page, "reproduction-numbers")


@pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
def test_the_lines_on_the_page_repeat_the_run(write, tmp_path, monkeypatch):
    model = ilm.Model("SINR", spark=made_up.FREE, incubation=ilm.Period(rate=1), delay=ilm.Period(rate=1))
    tuning = ilm.Tuning(initial={"spark": [0.6, 1.9]}, period_proposal={"incubation": ilm.Gamma(2, 2)})
    first = ilm.fit(model, five().hide("infection"), chains=2, draws=20, tune=10, thin=2, tuning=tuning, seed=5)
    first.save(tmp_path / "fit.nc")
    page = write(first, seed=3)
    lines, model_file = map(unescape, re.findall("<pre>(.*?)</pre>", page, re.DOTALL)[-2:])
    monkeypatch.chdir(tmp_path)
    (tmp_path / "report.html").unlink()
    variables = {}
    exec(lines, variables)
    assert variables["fit"].posterior.equals(first.posterior)
    assert (tmp_path / "report.html").read_text("utf-8") == page
    assert model_file == model.to_toml()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"until": 9}, "after the end of the data, 9"),
        ({"replicates": 0}, "replicates must be"),
        ({"seed": -1}, "seed must be"),
        ({"true_params": {"beta": 1}}, "no parameter 'beta'"),
        ({"true_outbreak": "truth.csv"}, "must come as an Outbreak"),
    ],
)
def test_bad_arguments_are_refused_and_nothing_is_written(fit, tmp_path, options, message):
    with pytest.raises(ilm.IlmError, match=message):
        ilm.write_report(fit, tmp_path / "report.html", **options)
    assert not list(tmp_path.iterdir())


def test_a_place_that_cannot_be_written_is_refused(fit, tmp_path):
    with pytest.raises(ilm.IlmError, match="there is no folder"):
        ilm.write_report(fit, tmp_path / "missing" / "report.html")


def test_what_the_data_cannot_tell_heads_the_page(write):
    page = write(designs.pen(), cautions=[MARKUP], assumptions="Times are exact.", model_text="# mine")
    assert (
        page.index('id="what-the-data-cannot-tell"') < page.index('id="in-brief"') < page.index('id="what-was-assumed"')
    )
    assert MARKUP in section(page, "what-the-data-cannot-tell")
    assert section(page, "what-was-assumed") == "What was assumed Times are exact."
    assert "<pre># mine</pre>" in page


def test_progress_is_shown_if_asked_for(write, capsys):
    write(designs.pen(), progress=True)
    assert re.search(r"Report .* (\d+)/\1", capsys.readouterr().err)


def test_rounded_times_and_a_rejected_prior_are_in_brief(write):
    model = ilm.Model("SINR", spark=ilm.Plausible(0.001, 0.002))
    values = np.random.default_rng(0).uniform(1, 2, (2, 30, 1))
    fit = made_up.fit(model, five(), values=values)
    brief = section(write(fit), "in-brief")
    assert len(fit.cautions) == 2
    assert all(brief.count(caution) == 1 for caution in fit.cautions)
    assert "resolution=1" in brief


@pytest.mark.filterwarnings("error")
def test_a_ward_has_stays_and_tests_but_no_map_and_no_forecast(write):
    page = write(designs.ward(first=MARKUP, test="<b>"))
    brief = section(page, "in-brief")
    assert "2 positive results in 5 tests among 4 individuals" in brief
    assert "The share who arrive infected is 25% (95% interval 20% to 30%)" in brief
    assert "through “bay”" in section(page, "routes")
    assert "By importation| 42%|" in section(page, "routes")  # a half or a third
    assert "c| 50%| 0%|" in section(page, "undetected-infections")
    assert f"b| {MARKUP}| 100%|" in section(page, "who-infected-whom")
    assert "The test “<b>” should be positive from infection on" in section(page, "model")
    assert "what their tests said" in page
    assert "The real test results" in page
    assert not re.search('<b>|<script|as a film|The links of|id="forecast"', page)


@pytest.mark.filterwarnings("error")
def test_households_have_a_generation_time_and_attack_rates(write):
    page = write(designs.homes())
    assert "4 cases among 5 individuals in 2 separate outbreaks" in section(page, "in-brief")
    assert "The mean generation time is 3 days (95% interval 2.05 to 3.95)" in section(page, "in-brief")
    assert "The basic reproduction number, within a case's own “home”, is" in section(page, "in-brief")
    assert re.search(r"2\| 1\| 100%\|.* 3\| 1\| 50%\|", section(page, "predictive-check"))
    assert not re.search('The state of every|id="forecast"', page)


@pytest.mark.filterwarnings("error")
def test_repeated_infections_are_told_apart(write):
    page = write(designs.pen())
    assert "3 infections among 3 individuals" in section(page, "in-brief")
    assert "a (infection 2)| b| 100%|" in section(page, "who-infected-whom")
    assert "after an earlier infection was not clearly lower or higher" in section(page, "effects")
    assert "there will be about 0 more infections" in section(page, "forecast")


@pytest.mark.filterwarnings("error")
def test_a_measure_and_a_trend_are_put_in_words(write):
    page = write(designs.ban())
    assert section(page, "effects").startswith(
        "Effects Spread through “moves” under “ban” was 75% lower (95% interval 70% to 80%): a ratio of 0.25. The "
        "probability that it was lower is over 99%. Susceptibility for each unit of “age” was not clearly"
    )
    assert "from time 4 on is multiplied by 0.5. That is assumed" in section(page, "effects")
    assert "Spread fell: in the step from time 4, spread was 0.4 times what" in section(page, "in-brief")


@pytest.mark.parametrize(
    ("ratio", "expected"),
    [
        ((1.1, 1.5), "was 30% higher (95% interval 11% to 49%)"),
        ((3, 5), "was higher, by a ratio of 4 (95% interval 3.05 to 4.95)"),
        ((0.6, 1.1), "is 0.85 (95% interval 0.612 to 1.09). The probability that it was lower is 80%"),
    ],
)
def test_a_ratio_in_words(ratio, expected):
    fit = designs.ban(ratio)
    assert expected in effects.in_words(fit, effects_of(fit)[-1])


def test_a_ratio_that_the_data_do_not_move_is_said_to_rest_on_its_prior():
    fit = designs.ban()
    effect = effects_of(fit)[-1]
    as_before = replace(effect, draws=designs.WIDE.quantile(np.linspace(0.001, 0.999, 500)))
    assert "the data say little" in effects.in_words(fit, as_before)
    assert "the data say little" not in effects.in_words(fit, effect)


def test_there_is_no_all_clear_after_the_check_along_time_fails(write, monkeypatch):
    fit = designs.pen()
    assert "look like the real one" in write(fit)
    failing = replace(ilm.residuals(fit), when="After 3, spread was slower: add a Trend.")
    monkeypatch.setattr(checks, "find_residuals", lambda *_, **__: failing)
    page = write(fit)
    assert "look like the real one" not in page
    assert re.search(
        "Take care.*After 3, spread was slower: add a Trend.*do not clear the model", section(page, "in-brief")
    )


@pytest.mark.parametrize("design", [designs.ward, designs.pen, designs.homes, designs.ban])
def test_every_parameter_has_a_meaning(design):
    fit = design()
    assert set(fit.model.parameters) <= set(meanings(fit))


def test_every_chain_has_words():
    population = five().population
    assert len({model_in_words(ilm.Model(chain), population) for chain in CHAINS}) == len(CHAINS)
