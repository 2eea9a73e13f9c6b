"""Windows, seeds, bounds and candidates, each worked out by hand from the conventions."""

import numpy as np
import pandas as pd
import pytest

import ilmkit as ilm
from ilmkit.inference.record.cautions import cautions
from ilmkit.inference.record.history import history
from ilmkit.inference.record.record import read_record

NAN, INF = np.nan, np.inf
RATE, DAYS = {"intercept": 0.5}, ilm.Period(mean=3)
SWAB = {"swab": ilm.Diagnostic(0.8)}
STATUS = {"infected": "status"}


def model(chain="SIR", **parts):
    return ilm.Model(chain, susceptibility=RATE, **dict.fromkeys(ilm.Model(chain).period_names, DAYS) | parts)


def rows(text):
    """A table from its lines, separated by semicolons; a dot is a blank."""
    header, *body = (line.split() for line in text.split(";"))
    return pd.DataFrame(body, columns=header).replace(".", None)


def data(text, **options):
    tables = {name: rows(options[name]) for name in ("tests", "episodes", "cases", "calendar") if name in options}
    return ilm.Outbreak.from_frame(rows(text), **{"resolution": 0} | options | tables)


def same(found, expected):
    np.testing.assert_array_equal(found, expected)


def test_whole_days_are_intervals_and_the_first_days_cases_are_the_seeds():
    outbreak = data("infection removal culled; 2 2 .; 2 5 .; 3 Inf 6; . . 4", resolution=1)
    record = read_record(model(), outbreak, False)
    same(record.lower, [[2, 2], [2, 5], [3, 7]])
    same(record.upper, [[3, 3], [3, 6], [4, INF]])
    same(record.times, [[NAN, NAN], [NAN, NAN], [NAN, INF]])
    same(record.on_record, [[1, 1], [1, 1], [1, 0]])
    same(record.seeds, [True, True, False])
    same(record.culled, [INF, INF, 7, 5])
    assert (record.start, record.end) == (3, None)


def test_bounds_open_and_close_and_the_window_closes():
    outbreak = data("infection_min infection_max removal; 0 1 4; 1 3 6; . . .", resolution=1, start=1, end=9)
    record = read_record(model(), outbreak)
    same(record.lower[:, 0], [0, 2])
    same(record.upper[:, 0], [2, 4])
    assert (record.start, record.end, record.seeds.tolist()) == (2, 10, [True, False])
    same(record.candidate_lower, [[2, 10]])


def test_whole_days_do_not_make_infections_undetected():
    assert not len(read_record(model(), data("infection removal; 0 3; 1 4; . .", resolution=1, end=9)).candidates)


def test_a_fixed_length_need_only_fit_between_its_intervals():
    outbreak = data("infection removal; 0 2; 1 4", resolution=1)
    record = read_record(model(infectious=ilm.Period(length=2.25)), outbreak)
    same(record.lower, [[0, 2.25], [1.75, 4]])
    same(record.upper, [[0.75, 3], [2, 4.25]])
    assert record.start == 1
    with pytest.raises(ilm.DataError, match="2 has no possible infection time"):
        read_record(model(infectious=ilm.Period(length=2)), outbreak)


def test_onsets_with_a_fixed_latent_period_date_the_seeds():
    outbreak = data("infectious removal; 5 8; 5 9; 6 9", resolution=1)
    record = read_record(model("SEIR", latent=ilm.Period(length=2)), outbreak)
    assert (record.start, record.seeds.tolist()) == (4, [True, True, False])


def test_limits_bound_what_is_sampled_and_refuse_what_is_not():
    limited = model(infectious=ilm.Period(mean=3, limits=[1, 4]))
    record = read_record(limited, data("infection removal; 0 3; . 9"))
    assert (record.lower[1, 0], record.upper[1, 0]) == (5, 8)
    with pytest.raises(ilm.DataError, match="2 has a recorded infectious period of 7, but"):
        read_record(limited, data("infection removal; 0 3; 2 9"))


HOMES = "home infection removal; a 0 3; a 1 6; a . .; b . 12; b . 14; c . .; c . ."


def test_each_unit_has_its_own_window_and_seed():
    record = read_record(model(), data(HOMES, separate="home"))
    same(record.starts, [0, -INF, 0])
    same(record.ends, [6, INF, 0])
    past = history(record, np.array([[0, 3], [1, 6], [11, 12], [10, 14.0]]))
    same(past.seeds, [True, False, False, True])
    same(past.horizon, [6, 6, 6, 14, 14, 0, 0])
    same(past.exit, [0, 1, 6, 11, 10, 0, 0])
    assert (past.start, past.end) == (0, 14)


@pytest.mark.parametrize("needy", [model(spark=0.1), model("SI")], ids=["spark", "SI"])
def test_separate_outbreaks_that_need_an_end(needy):
    table = "home infection; a 0; a 1; a .; b 4; b ."
    with pytest.raises(ilm.DataError, match=r"outbreak 'a' \(like 1 more\) has no end"):
        read_record(needy, data(table, separate="home"))
    same(read_record(needy, data(table, separate="home", end=9), False).ends, [9, 9])


def test_with_a_profile_spread_runs_on_for_ever():
    outbreak = data("infection; 0; 1; .")
    past = history(read_record(model("SI", profile=DAYS), outbreak))
    assert (past.end, past.horizon.tolist()) == (1, [INF] * 3)
    with pytest.raises(ilm.DataError, match="runs for ever"):
        read_record(model("SI", profile=DAYS, spark=0.1), outbreak)


FINAL = "home status infection_max; a yes 4; a yes .; a no .; b yes .; b no .; c no .; c . ."


def test_final_outcomes_alone_are_pinned_at_zero():
    record = read_record(model(), data(FINAL, separate="home", columns=STATUS))
    same(record.times[:, 0], [0, NAN, 0])
    same(record.starts, [-INF, 0, 0])
    same(record.floating, [True, False, False])
    assert np.isinf(record.upper[1]).all()
    assert not record.reported.any()
    assert not len(record.candidates)  # the blank is in a unit with no case


def test_final_outcomes_alone_cannot_meet_a_calendar():
    with pytest.raises(ilm.DataError, match="nothing places it on the calendar, yet the trend"):
        read_record(model(trend=ilm.Trend(7, 0.1)), data(FINAL, separate="home", columns=STATUS))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        ("status infection_min; yes 3; no .", {"columns": STATUS}, "how late"),
        ("status; yes; no", {"columns": STATUS, "end": 9}, "how early"),
        ("infection_max; 0; .", {"start": 0}, "is a seed, but nothing says"),
    ],
)
def test_an_unbounded_seed(table, options, message):
    with pytest.raises(ilm.DataError, match=message):
        read_record(model(), data(table, **options))


def test_a_blank_status_may_be_infected_at_any_time():
    outbreak = data("status infection removal; yes 0 3; yes . .; . . .; no . .", columns=STATUS)
    record = read_record(model(reporting=0.5), outbreak)
    same(record.candidates, [2])
    same(record.candidate_lower, [[-INF, -INF]])  # it may even be the seed
    same(record.reported, [True, False])
    assert (record.unreported_by == -INF).all()
    assert "1 individual(s) of unknown status" in read_record(model(), outbreak, False).notes[0]


def test_an_unreported_infection_counts_until_its_cull_or_a_given_end():
    table, partial = "infection removal culled; 0 1 .; 0.5 2 .; . . .; . . 1.5", model(reporting=0.6)
    record = read_record(partial, data(table), "removal")
    same(record.unreported_by, [-INF, -INF, INF, 1.5])
    same(record.candidate_lower, [[0, -INF]] * 2)
    assert (record.end, record.notes) == (None, ())
    same(read_record(partial, data(table, end=5)).unreported_by[2:], [5, 1.5])
    assert read_record(model("SI", reporting=0.6), data(table, end=5)).detection == "infection"
    assert read_record(partial, data(table), False).complete


WARD = {
    "episodes": "id start stop; a 0 3; a 3 5; a 8 9; b 2 6; c 4 .",
    "tests": "id time result; a 0 neg; a 3 pos; a 8 pos; b 2 neg; b 4 pos; c 11 neg",
}


def test_tests_and_importation_fix_the_window_and_the_arrivals():
    record = read_record(model("SI", imported=0.1, tests=SWAB), data("id; a; b; c", **WARD | {"resolution": 1}))
    assert (record.start, record.end, len(record.cases)) == (0, 12, 0)
    same([record.arrivals.who, record.arrivals.time], [[0, 0, 1, 2], [0, 8, 2, 4]])
    same(record.tests.time, [0, 4, 8, 2, 5, 12])
    same([record.candidate_lower[:, 0], record.candidate_upper], [[0, 2, 4], [10, 7, 12]])
    past = history(record, None, [0, 1], [[8], [3.5]])
    assert (past.imported.tolist(), past.seeds.any()) == ([True, False], False)


def test_a_detecting_event_leaves_reporting_to_decide():
    tests, swabbed = "id time result; b 2 neg; c 5 neg", model(tests=SWAB)
    same(read_record(swabbed, data("id infection removal; a 0 3; b . .; c . .", tests=tests)).candidates, [1, 2])
    assert read_record(swabbed, data("id infection removal; a 0 3; b 1 4; c . .", tests=tests)).complete
    early = data("id infection removal; a 0 3; b 1 4; c . .", tests="id time result; c 5 pos", end=5)
    same(read_record(swabbed, early).candidate_lower, [[0, 5]])


@pytest.mark.parametrize(
    ("parts", "options", "message"),
    [
        ({"tests": SWAB}, {}, "can have no first infection"),
        ({"spark": 0.1}, {}, r"row \d+: the test of a at 0 would be ignored"),
        ({"spark": 0.1, "tests": SWAB | {"pcr": ilm.Diagnostic(1)}}, {}, "does not say which"),
        ({"spark": 0.1, "tests": SWAB}, {"tests": "id time test result; a 1 swob neg"}, "'swob' test of a.*'swab'"),
        ({"spark": 0.1, "tests": SWAB}, {"end": 10}, "test of c at 11 is after the end"),
        ({"spark": 0.1, "tests": SWAB}, {"tests": "id time result; b 2 pos"}, "test of b at 2 is positive"),
        (
            {"imported": 0.1, "tests": {"swab": ilm.Diagnostic(1)}},
            {"tests": "id time result; b 2 pos; b 4 neg"},
            "test of b at 4 is negative",
        ),
    ],
)
def test_tests_that_cannot_be_used(parts, options, message):
    with pytest.raises(ilm.DataError, match=message):
        read_record(model("SI", **parts), data("id; a; b; c", **WARD | options))


@pytest.mark.parametrize(("chain", "possible"), [("SIR", False), ("SIS", True)])
def test_a_perfect_test_turns_positive_twice_only_with_reinfection(chain, possible):
    outbreak = data("id; a", tests="id time result; a 0 neg; a 1 pos; a 2 neg; a 3 pos")
    perfect = model(chain, spark=0.1, tests={"pcr": ilm.Diagnostic(1)})
    if possible:
        same(read_record(perfect, outbreak).candidates, [0])
    else:
        with pytest.raises(ilm.DataError, match="test of a at 2 is negative"):
            read_record(perfect, outbreak)


def test_antibodies_from_one_infection_do_not_rule_out_the_next():
    outbreak = data("id; a", start=0, tests="id time test result; a 2 blood pos; a 5 swab pos")
    tests = SWAB | {"blood": ilm.Diagnostic(0.9, after="removal", lasting=True)}
    same(read_record(model("SIS", spark=0.1, tests=tests), outbreak).candidates, [0])
    with pytest.raises(ilm.DataError, match=r"test of a at 2 is positive.*other results.*2 results"):
        read_record(model("SIR", spark=0.1, tests=tests), outbreak)


def test_infections_of_one_individual_bound_each_other():
    outbreak = data("id; a; b", cases="id infection removal; a 0 .; a 6 8; a . 11; b 2 4")
    record = read_record(model("SIS"), outbreak)
    same(record.cases, [0, 0, 0, 1])
    assert (record.upper[0, 1], record.lower[2, 0], record.end) == (6, 8, 11)
    same(read_record(model("SIS", reporting=0.5), outbreak, "removal").candidates, [0, 1])
    with pytest.raises(ilm.DataError, match=r"a has more than one infection \(.*rows? \d"):
        read_record(model(), outbreak)


def test_vaccination_times_need_their_term():
    outbreak = data("infection removal vaccination_time; 0 3 .; . . 1")
    with pytest.raises(ilm.DataError, match="since:vaccination_time"):
        read_record(model(), outbreak)
    protected = ilm.Model("SIR", susceptibility={"since:vaccination_time": ilm.Ratio(0.2)})
    assert read_record(protected, outbreak).complete


def test_cautions():
    def said(model, outbreak):
        return " ".join(cautions(model, outbreak, read_record(model, outbreak)))

    table = "id infection removal; a 0 3; b 1 5; c 2 6; d . ."
    assert not said(model(), data(table))
    assert "resolution=1" in said(model(), data(table, resolution=None))
    assert "no term of the model uses it" in said(model(), data(table, calendar="time ban; 0 0; 2 1"))
    assert "no result of the test swab" in said(model(tests=SWAB), data(table))
    unsure = model("SI", spark=ilm.Exponential(1), tests={"swab": ilm.Diagnostic(ilm.Beta(1, 1))})
    once = "id time result; a 3 pos; b 3 neg"
    assert "cannot be told from the rates" in said(unsure, data("id; a; b", start=0, tests=once))
    assert not said(unsure, data("id; a; b", start=0, tests=f"{once}; a 4 neg"))
