import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import ilmkit as ilm

NAN, INF = np.nan, np.inf
FRAME = pd.DataFrame(
    {
        "id": list("abcdef"),
        "infection": [0, 1, 1, 4, NAN, NAN],
        "notification": [2, 3, 6, 5, NAN, NAN],
        "removal": [3, 7, 8, 9, NAN, NAN],
        "culled": [NAN, 7, NAN, NAN, 1, 6],
        "infector": ["seed", "a", "spark", "c", None, None],
    }
)
OUTBREAK = ilm.Outbreak.from_frame(FRAME)


def test_hide_keeps_the_first_infection_and_bounds_the_others():
    frame = OUTBREAK.hide("infection", "removal").to_frame()
    assert_array_equal(frame["infection"], [0, NAN, NAN, NAN, NAN, NAN])
    assert_array_equal(frame["infection_min"], [NAN, 0, 0, 0, NAN, NAN])
    assert_array_equal(frame["notification"], FRAME["notification"])
    assert "removal" not in frame


@pytest.mark.parametrize(
    ("options", "infection", "lower"),
    [
        ({"keep_first": 2}, [0, 1, 1, NAN], [NAN, NAN, NAN, 1]),
        ({"keep_first": 0}, [NAN] * 4, [NAN] * 4),
        ({"keep": ["d"]}, [NAN, NAN, NAN, 4], [NAN] * 4),
        ({"keep": "a", "after": 0.5}, [0, NAN, NAN, NAN], [NAN, 0.5, 0.5, 0.5]),
    ],
)
def test_hide_keeps_what_it_is_told(options, infection, lower):
    timeline = OUTBREAK.hide("infection", **options).timeline
    assert_array_equal(timeline.times["infection"][:4], infection)
    assert_array_equal(timeline.lower["infection"][:4], lower)


def test_hiding_a_later_event_leaves_infections_alone():
    frame = OUTBREAK.hide("removal").to_frame()
    assert_array_equal(frame["infection"], FRAME["infection"])
    assert "infection_min" not in frame


def test_first_keeps_ties_and_their_future():
    outbreak = OUTBREAK.first(2)
    assert outbreak.end == 1
    assert_array_equal(outbreak.to_frame()["removal"], [3, 7, 8, NAN, NAN, NAN])
    assert_array_equal(outbreak.to_frame()["culled"], [NAN, 7, NAN, NAN, 1, NAN])


def test_first_goes_by_notification_if_infections_are_unknown():
    outbreak = OUTBREAK.hide("infection").first(3)
    assert outbreak.timeline.is_case.tolist() == [True, True, False, True, False, False]
    assert outbreak.end == 5


def test_as_of_knows_only_what_was_detected():
    outbreak = OUTBREAK.as_of(5)
    frame = outbreak.to_frame()
    assert outbreak.end == 5
    assert_array_equal(frame["infection"], [0, 1, NAN, 4, NAN, NAN])
    assert_array_equal(frame["removal"], [3, INF, NAN, INF, NAN, NAN])
    assert_array_equal(frame["culled"], [NAN, NAN, NAN, NAN, 1, NAN])
    assert frame["infector"].fillna("").tolist() == ["seed", "a", "", "", "", ""]
    assert OUTBREAK.as_of(5, detected_by="removal").timeline.is_case.sum() == 1
    assert OUTBREAK.as_of(5, detected_by="infection").timeline.is_case.sum() == 4


def test_as_of_drops_later_surveys():
    surveys = pd.DataFrame({"infection_min": [1, 2, 3], "infection_max": [2, 3, 4]})
    timeline = ilm.Outbreak.from_frame(surveys).as_of(2).timeline
    assert_array_equal(timeline.lower["infection"], [1, 2, NAN])
    assert_array_equal(timeline.upper["infection"], [2, NAN, NAN])


def test_as_of_twice_is_as_of_the_earlier_time():
    for time in range(9):
        pd.testing.assert_frame_equal(OUTBREAK.as_of(8).as_of(time).to_frame(), OUTBREAK.as_of(time).to_frame())


@pytest.mark.parametrize(
    ("ask", "message"),
    [
        (lambda: OUTBREAK.hide(), "name one event"),
        (lambda: OUTBREAK.hide("infecton"), "did you mean 'infection'"),
        (lambda: OUTBREAK.hide("infection", "notification", "removal"), "b has no time left"),
        (lambda: OUTBREAK.hide("infection", keep=["z"]), "nobody has the id 'z'"),
        (lambda: OUTBREAK.hide("infection", keep=["e"]), "e has no infection time"),
        (lambda: OUTBREAK.hide("infection", keep=["a"], keep_first=1), "not both"),
        (lambda: OUTBREAK.hide("infection", keep_first=-1), "whole number"),
        (lambda: OUTBREAK.hide("infection", after=4), "b has infection_min"),
        (lambda: OUTBREAK.first(0), "from 1 to the number of cases, 4"),
        (lambda: OUTBREAK.first(1.5), "whole number"),
        (lambda: OUTBREAK.as_of(3).as_of(4), "after the record's end"),
        (lambda: OUTBREAK.as_of(NAN), "Give a number"),
        (lambda: OUTBREAK.as_of(3, detected_by="infectious"), "records no infectious"),
    ],
)
def test_refusals(ask, message):
    with pytest.raises(ilm.DataError, match=message):
        ask()
