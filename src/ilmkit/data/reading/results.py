"""Positive and negative: tests, surveys and known status."""

import numpy as np
import pandas as pd

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.clock import Clock
from ilmkit.data.covariates import group_codes
from ilmkit.data.reading.hints import warn_of_spellings
from ilmkit.data.reading.sources import Opened
from ilmkit.data.schedules import BLANK, NO, YES, Tests
from ilmkit.data.surveys import survey_bounds
from ilmkit.tables.cells import as_labels, as_text, header_key, is_missing, label_key
from ilmkit.tables.findings import Findings, listed, quoted

MOST_KINDS = 100
_DASHES = ("-", "\u2013", "\u2014", "\u2212")
_WORDS = {
    **dict.fromkeys(("1", "+", "+ve", "pos", "positive", "yes", "y", "true", "t", "detected", "infected"), YES),
    **dict.fromkeys(("0", "-ve", "neg", "negative", "no", "n", "false", "f", "notdetected", "undetected"), NO),
    **dict.fromkeys(("uninfected", "notinfected"), NO),
}
_UNREADABLE = 2


def read_results(opened: Opened, role: str, findings: Findings) -> Ints:
    """YES, NO or BLANK for each row of the column `result` or `infected`."""
    table, header = opened.table, opened.header(role)
    codes, distinct = pd.factorize(opened.cells(role), use_na_sentinel=False)
    cells = as_labels(distinct)
    meanings = np.array([_meaning(cell) for cell in cells], dtype=np.int64)
    meanings[is_missing(cells) | ((role == "infected") & np.isin(cells, ("unknown", "Unknown", "?")))] = BLANK
    # Anywhere else a dash is a blank.
    dashes, has_plus = np.isin(cells, _DASHES), "+" in cells
    if role == "result" and not has_plus and (meanings == NO).any():
        findings.warn_at(
            dashes[codes],
            lambda row: (
                f"{table.place(row)}: {header} is '-', and is read as negative, though other rows write that as "
                f"{quoted(cells[np.argmax(meanings == NO)])}. If it means no test, give missing='-' (--missing)."
            ),
        )
    if role == "result" or has_plus:
        meanings[dashes] = NO
    results = meanings[codes]
    forms = "pos or neg, + or -, 1 or 0, yes or no, or detected or not detected" if role == "result" else "yes or no"
    findings.error_at(
        results == _UNREADABLE,
        lambda row: (
            f"{table.place(row)}: {header} is {quoted(cells[codes[row]])}, which is neither positive nor negative. "
            f"Write {forms}. If it means that nothing is known, leave it blank or give it as missing (--missing)."
        ),
    )
    return np.where(results == _UNREADABLE, BLANK, results)


def _meaning(cell: str) -> int:
    word = label_key(cell).casefold()
    return _WORDS.get(word, _WORDS.get(header_key(word), _UNREADABLE) if word[:1].isalpha() else _UNREADABLE)


def read_tests(opened: Opened, who: Ints, scheduled: bool, findings: Findings) -> Tests:
    """A row with no result is no test, unless `scheduled` ones are wanted, to simulate."""
    table, time = opened.table, opened.times["time"]
    if "result" in opened.roles:
        result = read_results(opened, "result", findings)
    elif scheduled:
        result = np.full(len(table), BLANK)
    else:
        raise DataError(
            f"{table.label}: it has no column for result; its columns are {listed(table.names)}. Rename one, or say "
            "which it is with columns (--column tests.result=HEADER)."
        )
    findings.error_at(
        is_missing(opened.cells("time")) & (result != BLANK),
        lambda row: f"{table.place(row)}: it has a result, but no {opened.header('time')}. Fill it in.",
    )
    used = (who >= 0) & ~np.isnan(time) & ((result != BLANK) | scheduled)
    if skipped := int((result == BLANK).sum() * (not scheduled)):
        findings.notes.append(f"{table.label}: {skipped:,} row(s) have no result, and are left out.")
    rows = np.flatnonzero(used)
    rows = rows[np.lexsort((time[rows], who[rows]))]
    kind, kinds = _kinds(opened, rows, findings) if "test" in opened.roles else (np.zeros_like(rows), ("",))
    return Tests(who[rows], time[rows], kind, result[rows], kinds, table.lines[rows], f"{table.label}, {table.unit}")


def _kinds(opened: Opened, rows: Ints, findings: Findings) -> tuple[Ints, tuple[str, ...]]:
    table, header = opened.table, opened.header("test")
    codes, names = group_codes(opened.cells("test")[rows])
    if not len(names):
        return np.zeros_like(rows), ("",)
    if len(names) > MOST_KINDS:
        raise DataError(
            f"{table.label}: {header} holds {len(names):,} kinds of test, and the limit is {MOST_KINDS}. It should say "
            "which kind each is, such as pcr or culture; rename it if it holds something else."
        )
    findings.error_at(
        codes < 0, lambda at: f"{table.place(rows[at])}: {header} is blank. Say which of {listed(names)} it was."
    )
    warn_of_spellings(table.label, header, names, findings)
    order = np.argsort(names)
    return np.argsort(order)[codes], tuple(map(as_text, names[order]))


def read_surveys(opened: Opened, who: Ints, ids: pd.Index, clock: Clock, findings: Findings) -> Tests:
    surveys = read_tests(opened, who, False, findings)
    positive = survey_bounds(surveys, len(ids))[1][surveys.who]
    findings.error_at(
        (surveys.result == NO) & (surveys.time >= positive),
        lambda row: (
            f"{surveys.place(row)}: {ids[surveys.who[row]]} is negative at {clock.show(surveys.time[row])}, but was "
            f"positive at {clock.show(positive[row])}. A survey is taken to be right and an infection to last. Correct "
            "it; or, for results that can be wrong or can clear, give them as tests (--tests)."
        ),
    )
    return surveys
