import os
import re
import shutil
import subprocess
from html import unescape

import numpy as np
import pandas as pd
import pytest
from PIL import Image

import ilmkit as ilm
from ilmkit.report import blocks, transmission
from tests import made_up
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

    monkeypatch.setattr(transmission, "infectors", fail)
    monkeypatch.setattr(blocks.Drawing, "render", render)
    with pytest.warns(ilm.IlmWarning, match="MemoryError: no room") as caught:
        page = write(fit)
    assert len(caught) == 2
    assert "Who infected whom This section could not be completed. MemoryError" in section(page, "in-brief")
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
