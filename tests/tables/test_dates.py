import contextlib
import datetime

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ilmkit import DataError
from ilmkit.data.clock import Clock
from ilmkit.tables.dates import parse_date, settle_order


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("2021-03-04", "2021-03-04"),
        ("2021/3/4", "2021-03-04"),
        ("1861-11-21", "1861-11-21"),
        ("1348-06-24", "1348-06-24"),
        ("04/03/2021", "2021-03-04"),
        ("4.3.2021 06:30", "2021-03-04T06:30"),
        ("4-3-21", "2021-03-04"),
        ("4/3/99", "1999-03-04"),
        ("2021-03-04T06:30:15.25", "2021-03-04T06:30:15.25"),
        ("2021-03-04T06:30:00Z", "2021-03-04T06:30"),
        ("2021-03-04 00:30:00+01:00", "2021-03-03T23:30"),
        ("2021-03-04 22:00-0330", "2021-03-05T01:30"),
        ("2021-03-04 24:00", "2021-03-05"),
        ("04/03/2021 12:05 AM", "2021-03-04T00:05"),
        ("04/03/2021 6 pm", "2021-03-04T18:00"),
        ("4 March 2021", "2021-03-04"),
        ("04-Mar-21", "2021-03-04"),
        ("04MAR2021:06:30:00", "2021-03-04T06:30"),
        ("Thursday, March 4th, 2021", "2021-03-04"),
    ],
)
def test_dates_are_read(text, expected):
    assert parse_date(text).moment(day_first=True) == np.datetime64(expected)


@pytest.mark.parametrize(
    "text", ["2021-03", "March 2021", "12:30", "2021-03-04 25:00", "2021-03-04 13:00 pm", "4 Foo 2021", "3/4", "today"]
)
def test_part_of_a_date_is_no_date(text):
    assert parse_date(text) is None


def order(*cells, day_first=None):
    return settle_order([parse_date(cell) for cell in cells], day_first, "f")


def test_one_date_settles_the_order_of_all():
    assert order("03/04/2021", "25/04/2021") is True
    assert order("03/04/2021", "04/25/2021") is False
    assert order("03/04/2021", day_first=False) is False
    assert order("03/03/2021", "2021-04-25") is None


@pytest.mark.parametrize(
    ("cells", "cause"),
    [
        (["03/04/2021", "05/04/2021"], "ambiguous"),
        (["25/04/2021", "04/25/2021"], "month first"),
        (["21/03/04", "21/03/25"], "year"),
    ],
)
def test_an_open_order_is_refused(cells, cause):
    with pytest.raises(DataError, match=f"{cause}.*day_first"):
        order(*cells)


@given(st.datetimes(datetime.datetime(1990, 1, 1), datetime.datetime(2050, 1, 1)))
def test_a_clock_keeps_the_microsecond(moment):
    clock = Clock(np.datetime64("2020-01-01", "us"))
    assert clock.from_number(clock.to_number(moment)) == moment


PIECES = [*"0123459/-.:, TZ+", "2021", "0000", "9999", "31", "12", "Mar", "pm", "\u0663", "\u00b2", "00:00"]


@settings(max_examples=500)
@given(st.lists(st.sampled_from(PIECES), max_size=12).map("".join) | st.text(max_size=20))
def test_any_text_gives_a_time_or_a_data_error(text):
    for clock in (Clock(), Clock(np.datetime64("2020-01-01", "us"))):
        with contextlib.suppress(DataError):
            assert not np.isnan(clock.to_number(text))
