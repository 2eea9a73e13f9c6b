import dataclasses
import pickle
import warnings

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm

NAN, INF = np.nan, np.inf
pytestmark = pytest.mark.filterwarnings("error")


def frame(**changes):
    columns = {"id": list("abc"), "x": [0, 1, 2], "y": [0, 0, 1], "infection": [0, 2, NAN], "removal": [3, 4, NAN]}
    return pd.DataFrame({name: values for name, values in (columns | changes).items() if values is not None})


def test_a_case_has_a_finite_time_or_upper_bound():
    columns = {
        "infection": [1, NAN, NAN, INF, NAN, NAN],
        "infection_min": [NAN, NAN, NAN, NAN, 2, NAN],
        "infection_max": [NAN, 3, NAN, NAN, INF, NAN],
        "removal": ["ongoing", "", "4", "Inf", "", ""],
        "culled": [NAN, NAN, 3, NAN, NAN, 2],
    }
    timeline = ilm.Outbreak.from_frame(pd.DataFrame(columns)).timeline
    assert timeline.is_case.tolist() == [True, True, True, False, False, False]
    np.testing.assert_array_equal(timeline.times["removal"], [INF, NAN, 4, INF, NAN, NAN])
    np.testing.assert_array_equal(timeline.culled, [INF, INF, 3, INF, INF, 2])


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"id": list("aba")}, {}, "row 3: the id 'a' is a duplicate of row 1"),
        ({"id": ["a", None, "c"]}, {}, "row 2: the id is blank"),
        ({"x": [0, NAN, 2]}, {}, "b has a missing or infinite coordinate"),
        ({"y": None}, {}, "no column for y"),
        ({"x": None, "y": None, "lon": [0, 1, 2], "lat": [0, 91, 2]}, {}, "b has the latitude 91"),
        ({"removal": [3, 1, NAN]}, {}, r"b has infection \(2\) after removal \(1\)"),
        ({"infection": [INF, 2, NAN]}, {}, r"a has infection \(Inf\) after removal"),
        ({"infection": [-INF, 2, NAN]}, {}, "cannot be -inf"),
        ({"removal": [1e308, 4, NAN]}, {}, "cannot be 1e"),
        ({"infection_min": [1, NAN, NAN]}, {}, "a has infection_min"),
        ({"removal_max": [2, NAN, NAN]}, {}, r"after removal_max"),
        ({"infection_min": [NAN, NAN, 5], "infection_max": [NAN, NAN, 4]}, {}, "c has infection_min"),
        ({"culled": [NAN, 1, NAN]}, {}, "b has infection .* after culled"),
        ({"removal": ["3", "soon", ""]}, {}, "'soon', which is not a time"),
        ({"infection": [True, True, False]}, {}, "not a time"),
        ({"removal": ["3", "2021-03-04", ""]}, {}, "mixes numbers and dates"),
        ({"infection": None, "removal": ["2021-02-30", "", ""]}, {}, "does not exist"),
        ({"infection": None, "removal": ["2021-02-03 10:00Z", "2021-02-03", ""]}, {}, "time zone"),
        ({"infection": None, "removal": None}, {}, "no column of event times"),
        ({"Removal": [1, 2, 3]}, {}, "could each be removal"),
        ({}, {"end": 1}, "b has infection .*as_of"),
        ({}, {"start": 5, "end": 4}, "start .* is after end"),
        ({}, {"start": "2021-03-04"}, "times are numbers"),
        ({}, {"columns": {"removl": "x"}}, "did you mean 'removal'"),
        ({}, {"columns": {"Cull date": "removal"}}, "role comes first"),
        ({}, {"columns": {"culled": "removl"}}, "no column 'removl'"),
        ({}, {"groups": ["house"]}, "no column 'house'"),
        ({}, {"directed": ["trade"]}, "no network 'trade'"),
        ({}, {"decimal": ";"}, "decimal"),
    ],
)
def test_bad_data_are_refused(changes, options, message):
    with pytest.raises(ilm.DataError, match=message):
        ilm.Outbreak.from_frame(frame(**changes), **options)


def test_all_problems_are_listed_at_once():
    edges = pd.DataFrame({"source": ["a", "z"], "target": ["b", "b"], "weight": [-1, 1]})
    with pytest.raises(ilm.DataError, match="5 problems") as caught:
        ilm.Outbreak.from_frame(frame(id=list("aba"), x=[0, NAN, 2], removal=[3, 1, NAN]), networks=edges)
    assert all(word in str(caught.value) for word in ("duplicate", "coordinate", "after removal", "'z'", "-1"))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"x": [-2.91, -3.15, -2.75], "y": [54.61, 54.89, 54.7]}, "look like degrees"),
        ({"x": [0, -999, 2]}, "-999"),
        ({"removal": [3, 9999, NAN]}, "9999"),
        ({"infection": [-999, 2, NAN]}, "-999"),
        ({"culled": [1, 1, 0], "infection": [0, 0.5, NAN]}, "flag"),
        ({"notifcation": [1, 3, NAN]}, "looks like notification"),
        ({"infection": None, "removal": ["1900-01-01", "2021-03-04", "2021-03-05"]}, "1900-01-01, far from the rest"),
        ({"infection": None, "removal": [20210331, 20210401, NAN]}, "read as dates"),
        ({"id": ["a", "b", "Total"]}, "sums up"),
        ({"infector": ["seed", "nobody", ""]}, "'nobody'"),
        ({"lon": [1, 2, 3], "lat": [1, 2, 3]}, "x and y are used"),
    ],
)
def test_likely_slips_get_a_warning(changes, message):
    with pytest.warns(ilm.IlmWarning, match=message) as caught:
        ilm.Outbreak.from_frame(frame(**changes))
    assert caught[0].filename == __file__


def test_a_chosen_column_takes_the_role_of_its_namesake():
    outbreak = ilm.Outbreak.from_frame(frame(**{"Cull date": [5, 6, NAN]}), columns={"removal": "cull date"})
    assert outbreak.to_frame()["removal"].tolist()[:2] == [5, 6]
    assert outbreak.to_frame()["removal (unused)"].tolist()[:2] == [3, 4]


def test_ids_come_from_a_column_or_an_index_or_count_from_one():
    def ids(table):
        return ilm.Population.from_frame(table).ids.tolist()

    assert ids(frame(id=None)) == ids(frame(id=[1.0, 2.0, 3.0])) == ["1", "2", "3"]
    assert ids(frame().set_index("id")) == ids(frame(id=None).set_axis(list("abc"))) == list("abc")
    assert ids(frame(id=["007", "7", "NA"])) == ["007", "7", "NA"]


def test_dates_come_back_as_dates():
    dates = pd.to_datetime(["1861-11-21 06:00", "1861-11-23 00:00", None])
    outbreak = ilm.Outbreak.from_frame(frame(infection=dates, removal=None), end="1861-12-01")
    np.testing.assert_array_equal(outbreak.timeline.times["infection"], [0.25, 2, NAN])
    assert outbreak.to_frame()["infection"].tolist() == dates.tolist()
    assert (outbreak.start, outbreak.end) == (None, pd.Timestamp("1861-12-01"))
    with pytest.raises(ilm.DataError, match="times are dates"):
        outbreak.as_of(3)


def test_an_outbreak_is_frozen_and_apart_from_its_frame():
    table = frame(size=[1.0, 2.0, 3.0])
    outbreak = ilm.Outbreak.from_frame(table)
    before = outbreak.to_frame()
    table.loc[0, ["x", "size", "infection"]] = 9
    copy = outbreak.to_frame()
    copy.loc[0, ["x", "size", "infection"]] = 9
    pd.testing.assert_frame_equal(pickle.loads(pickle.dumps(outbreak)).to_frame(), before)
    with pytest.raises(dataclasses.FrozenInstanceError):
        outbreak.population = None
    with pytest.raises(ValueError, match="read-only"):
        outbreak.population.coordinates[0, 0] = 1


def test_a_notebook_shows_users_text_as_text():
    html = ilm.Outbreak.from_frame(frame(**{"<b>": [1, 2, 3]}))._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<b>" not in html


class TestCovariates:
    @staticmethod
    def covariate(name, values):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            return ilm.Population.from_frame(frame(**{"Herd Type ": values})).covariate(name).tolist()

    @pytest.mark.parametrize(
        ("name", "values", "expected"),
        [
            ("intercept", [-1, NAN, "unused"], [1, 1, 1]),
            ("herd_type", ["1.5", "0", "007"], [1.5, 0, 7]),
            ("Herd Type", ["Yes", "no", "TRUE"], [1, 0, 1]),
            ("Herd Type", [True, False, True], [1, 0, 1]),
            ("Herd Type=dairy", ["dairy", "beef", " dairy"], [1, 0, 1]),
            ("Herd Type=2", [2.0, 1.0, 2.0], [1, 0, 1]),
        ],
    )
    def test_values(self, name, values, expected):
        assert self.covariate(name, values) == expected

    @pytest.mark.parametrize(
        ("name", "values", "message"),
        [
            ("Herd Typo", [1, 2, 3], "did you mean 'Herd Type'"),
            ("Herd Type", [1, -2, 3], "b has '-2'.*negative"),
            ("Herd Type", [1, NAN, 3], "b has no value"),
            ("Herd Type", [1, INF, 3], "finite"),
            ("Herd Type", ["1,234", "5", "6"], "could be 1.234 or 1234.*decimal"),
            ("Herd Type", ["F", "M", "F"], "Herd Type=F"),
            ("Herd Type=diary", ["dairy", "beef", "beef"], "did you mean 'dairy'"),
            ("Herd Type=dairy", ["dairy", "Dairy", "beef"], "nearly the same"),
            ("Herd Type=dairy", ["dairy", "NA", "beef"], "b has no value"),
        ],
    )
    def test_refusals(self, name, values, message):
        with pytest.raises(ilm.DataError, match=message):
            self.covariate(name, values)


def test_groups_link_equal_values_and_no_blanks():
    table = pd.DataFrame({"House": ["7", "NA", "007", "7.0", "", "007"], "x": range(6), "y": 0})
    assert ilm.Population.from_frame(table, groups="house").groups["house"].tolist() == [0, -1, 1, 0, -1, 1]
