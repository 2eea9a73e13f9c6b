"""What holds for every picture."""

import inspect
import subprocess
import sys

import matplotlib
import pandas as pd
import pytest
from matplotlib.figure import Figure

import ilmkit as ilm
from ilmkit import plots
from tests import made_up
from tests.plots.helpers import NONE, five, outbreak, words

BAD_MATHS = r"$\oops_$"


def test_only_the_pictures_are_public():
    assert [name for name in dir(plots) if not name.startswith("_")] == plots.__all__
    assert all(inspect.getdoc(getattr(plots, name)) for name in plots.__all__)


@pytest.mark.parametrize("name", plots.__all__)
def test_the_wrong_kind_of_argument_is_explained(name):
    with pytest.raises(ilm.IlmError, match=f"plots.{name} needs"):
        getattr(plots, name)("farms.csv")


def test_a_picture_shows_in_a_notebook_and_leaves_matplotlib_alone():
    script = """
import sys, matplotlib, pandas, ilmkit
before = list(dict.items(matplotlib.rcParams))  # reading them in the usual way would choose a backend
figure = ilmkit.plots.epidemic_curves(ilmkit.datasets.abakaliki())
assert figure._repr_png_().startswith(b"\\x89PNG") and figure._repr_html_() is None
assert list(dict.items(matplotlib.rcParams)) == before and "matplotlib.pyplot" not in sys.modules
"""
    result = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=False)
    assert (result.returncode, result.stderr) == (0, "")


def test_a_dollar_stays_a_dollar():
    assert matplotlib.rcParams["text.parse_math"]
    data = five({"groups": [BAD_MATHS]}, id=[BAD_MATHS, *"bcde"], **{BAD_MATHS: ["p"] * 5})
    fit = made_up.fit(ilm.Model("SINR", networks={BAD_MATHS: made_up.FREE}), data)
    policies = pd.DataFrame({"cases": 1, "cases_q2.5": 0, "cases_q97.5": 2}, index=[BAD_MATHS])
    for figure in (
        plots.case_periods(data),
        plots.contact_network(data),
        plots.propagation(data, infections=1),
        plots.r_hat(fit),
        plots.pairs(fit),
        plots.policy_comparison(policies),
    ):
        figure.canvas.draw()
        assert BAD_MATHS in words(figure)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "picture", [plots.epidemic_curves, plots.case_periods, plots.propagation, plots.transmission_tree]
)
def test_one_case_at_one_moment(picture):
    figure = picture(made_up.fit(ilm.Model("SI"), outbreak(infection=["2024-05-01", NONE])))
    figure.canvas.draw()
    assert isinstance(figure, Figure)
    assert "May" in words(figure)


@pytest.mark.parametrize("picture", [plots.epidemic_curves, plots.case_periods, plots.propagation])
def test_no_cases(picture):
    assert "no cases" in words(picture(five().as_of(-1)))
