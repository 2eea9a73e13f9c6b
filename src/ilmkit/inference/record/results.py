"""The results of tests, and whether a perfect test could have given them."""

from dataclasses import dataclass

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.data.arrivals import Arrivals, reading_times
from ilmkit.data.schedules import YES
from ilmkit.inference.record.bounds import Bounds
from ilmkit.inference.record.stated import Stated
from ilmkit.inference.record.unrecorded import Candidates
from ilmkit.model.model import Model
from ilmkit.rates.diagnostics import kinds_in, name_test, positive_span


@dataclass(frozen=True)
class Results:
    """Sorted by individual, and then by the time at which each test is read."""

    who: Ints
    time: Floats
    kind: Ints  # a place in `Model.tests`
    positive: Bools
    row: Ints  # in the population's tests

    def __len__(self) -> int:
        return len(self.who)


def read_results(model: Model, stated: Stated, ends: Floats, arrivals: Arrivals) -> Results:
    tests, rows = stated.population.tests, stated.results
    if tests is None or not stated.tested:
        return Results(rows, np.zeros(0), rows, np.zeros(0, dtype=bool), rows)
    time = reading_times(tests.who[rows], tests.time[rows], stated.resolution, arrivals)
    order = np.lexsort((time, tests.who[rows]))
    rows, time = rows[order], time[order]
    who = np.asarray(tests.who[rows], dtype=np.int64)
    if (late := time > ends[stated.unit[who]]).any():
        raise DataError(
            f"{name_test(stated.population, rows[np.argmax(late)])} is after the end of the window, where the model "
            "cannot say who is infected. Give a later end, or leave it out and use outbreak.as_of(t) (--as-of)."
        )
    return Results(who, time, kinds_in(model, stated.population)[rows], tests.result[rows] == YES, rows)


def certain(model: Model, results: Results) -> Bools:
    """The results that cannot be wrong: positives of a perfectly specific test, and negatives of a sensitive one."""
    perfect = np.array([(test.sensitivity == 1, test.specificity == 1) for test in model.tests.values()], dtype=bool)
    return np.asarray(perfect.reshape(-1, 2)[results.kind, results.positive.astype(int)])


def surely_infectious(model: Model, results: Results, size: int) -> Bools:
    """By individual: some result shows it to be infected, and not yet removed."""
    passing = positive_span(model)[1][results.kind] >= 0
    return np.bincount(results.who[certain(model, results) & results.positive & passing], minlength=size) > 0


def refuse_impossible(bounds: Bounds, candidates: Candidates, results: Results, arrivals: Arrivals) -> None:
    """Refuse the first certain result that its individual's own record rules out."""
    model, stated, sure = bounds.model, bounds.stated, np.flatnonzero(certain(bounds.model, results))
    if not len(sure):
        return
    who, lower, upper, real = _possible_infections(bounds, candidates, arrivals)
    # Each result, beside each infection that its individual had or may have had.
    first, last = np.searchsorted(who, results.who[sure]), np.searchsorted(who, results.who[sure], "right")
    test = np.repeat(sure, last - first)
    row = np.arange(len(test)) + np.repeat(last - np.cumsum(last - first), last - first)
    after, until = (events[results.kind[test]] for events in positive_span(model))
    time, positive = results.time[test], results.positive[test]

    # Where there is room for one infection alone, a positive result is of that one. With reinfection, a candidate's row
    # stands for any number: a positive result then bounds the first of them, and later ones may still follow.
    latest = upper.copy() if model.reinfects else None
    pins = positive & np.repeat(last - first == 1, last - first)
    real[row[pins]] = True
    np.minimum.at(upper, (row[pins], after[pins]), time[pins])
    pins &= (until >= 0) & (not model.reinfects)
    np.maximum.at(lower, (row[pins], until[pins]), np.nextafter(time[pins], np.inf))
    upper = np.minimum.accumulate(upper[:, ::-1], axis=1)[:, ::-1]

    may = (lower[row, after] <= time) & ((until < 0) | ((upper if latest is None else latest)[row, until] > time))
    must = real[row] & (upper[row, after] <= time) & ((until < 0) | (lower[row, until] > time))
    count = len(results)
    unexplained = results.positive & (np.bincount(test[may], minlength=count) == 0)
    contradicted = ~results.positive & (np.bincount(test[must], minlength=count) > 0)
    if len(wrong := sure[(unexplained | contradicted)[sure]]):
        raise _impossible(model, stated, results, wrong, never=not (who == results.who[wrong[0]]).any())


def _possible_infections(
    bounds: Bounds, candidates: Candidates, arrivals: Arrivals
) -> tuple[Ints, Floats, Floats, Bools]:
    """Sorted by individual: the first and the last time that each event can take, and whether it is on record."""
    count, events = candidates.lower.shape
    who = np.concatenate([bounds.stated.cases, candidates.who])
    lower = np.concatenate([bounds.lower, candidates.lower])
    upper = np.concatenate([bounds.upper, np.full((count, events), np.inf)])
    sampled = np.concatenate([~np.isfinite(bounds.times), np.ones((count, events), dtype=bool)])
    sampled[:, 0] &= ~arrivals.includes(who, lower[:, 0])
    lower = np.where(sampled, np.nextafter(lower, np.inf), lower)
    for period, length in enumerate(bounds.lengths):
        soonest = np.nextafter(lower[:, period], np.inf) if np.isnan(length) else lower[:, period] + length
        lower[:, period + 1] = np.maximum(lower[:, period + 1], np.where(sampled[:, period + 1], soonest, -np.inf))
    order = np.argsort(who, kind="stable")
    return who[order], lower[order], upper[order], order < len(bounds.times)


def _impossible(model: Model, stated: Stated, results: Results, wrong: Ints, never: bool) -> DataError:
    first, name = wrong[0], list(model.tests)[results.kind[wrong[0]]]
    if not results.positive[first]:
        cause = "is negative, though its other results or its recorded times show that it was infected then"
        remedy = f"give tests.{name}.sensitivity a value below 1, or a prior"
    else:
        cause = "is positive, though " + (
            "the record and the model leave no way for it to have been infected"
            if never
            else "its times, its stays, its other results or the window rule that out"
        )
        remedy = f"give tests.{name}.specificity a value below 1"
        remedy += ", or allow for infections that were not recorded (reporting) or were brought in (imported)"
    return DataError(
        f"{name_test(stated.population, results.row[first])} {cause}. A perfect test cannot give that"
        f"{f' ({len(wrong):,} results are like it)' * (len(wrong) > 1)}. Check the row, or {remedy}."
    )
