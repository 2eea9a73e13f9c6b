import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ilmkit.tables.cells import texts
from ilmkit.tables.numbers import DecimalMark, parse_numbers

POINT, COMMA, UNKNOWN = DecimalMark(usual="."), DecimalMark(usual=","), DecimalMark()


@pytest.mark.parametrize(
    ("cells", "mark", "expected"),
    [
        (["1", "-2.5", "1e3", ".5", "+7"], UNKNOWN, [1, -2.5, 1000, 0.5, 7]),
        (["", "NA", "NaN", ".", "n/a", "3"], UNKNOWN, [np.nan] * 5 + [3]),
        (["Inf", "-inf", "infinity"], UNKNOWN, [np.inf, -np.inf, np.inf]),
        (["1,5", "1,234"], UNKNOWN, [1.5, 1.234]),
        (["1.234"], POINT, [1.234]),
        (["1,234"], COMMA, [1.234]),
        (["1,234", "1,234,567"], UNKNOWN, [1234, 1234567]),
        (["1,234", "2,000.5"], UNKNOWN, [1234, 2000.5]),
        (["1.234", "2.000,5"], POINT, [1234, 2000.5]),
        (["1 234,5", "1'234.5", "\u22123"], UNKNOWN, [1234.5, 1234.5, -3]),
        (["1,234"], DecimalMark(given="."), [1234]),
        (["1,234"], DecimalMark(given=","), [1.234]),
        (["1.234"], DecimalMark(given=",", usual="."), [1234]),
        (["1.234", "0.5"], DecimalMark(given=","), [1.234, 0.5]),
    ],
)
def test_numbers_are_read(cells, mark, expected):
    parsed = parse_numbers(texts(cells), mark)
    np.testing.assert_array_equal(parsed.values, expected)
    assert not parsed.failed.any()


@pytest.mark.parametrize(
    ("cells", "mark"), [(["1,234", "7"], POINT), (["1.234"], COMMA), (["1.234"], UNKNOWN), (["1,234", "2.5"], COMMA)]
)
def test_a_mark_that_could_part_thousands_is_not_guessed(cells, mark):
    parsed = parse_numbers(texts(cells), mark)
    assert parsed.ambiguous[0]
    assert np.isnan(parsed.values[0])


@pytest.mark.parametrize("cell", ["1_000", "1e999", "1.2.3", "12,34,5", "5%", "1-2", "e", "0x10", "10\u00b2", "+nan"])
def test_other_text_is_unreadable(cell):
    assert parse_numbers(texts([cell]), POINT).unreadable.all()


@given(st.lists(st.floats(allow_nan=False), min_size=1), st.sampled_from(".,"))
def test_every_float_is_read_exactly(values, sign):
    cells = texts(repr(value).replace(".", sign) for value in values)
    assert parse_numbers(cells, DecimalMark(usual=sign)).values.tolist() == values


@settings(max_examples=300)
@given(
    st.lists(st.text("0123456789.,+-eEInf ", max_size=7).map(str.strip), max_size=4), st.sampled_from([POINT, COMMA])
)
def test_the_fast_path_agrees_with_the_slow_one(cells, mark):
    fast = parse_numbers(texts(cells), mark)
    slow = parse_numbers(texts([*cells, "text"]), mark)
    np.testing.assert_array_equal(fast.values, slow.values[:-1])
    np.testing.assert_array_equal(fast.failed, slow.failed[:-1])
