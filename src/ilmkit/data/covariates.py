"""The user's own columns: kept as they came, and checked only when a model uses them."""

import re
import unicodedata
from collections.abc import Callable, Collection, Container, Iterable

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import DataError
from ilmkit.tables.cells import Column, Texts, as_labels, as_text, header_key, is_missing, is_text, label_key, texts
from ilmkit.tables.findings import Findings, listed, quoted, suggestion
from ilmkit.tables.numbers import DecimalMark, ambiguity, parse_numbers

_YES_NO = dict.fromkeys(("yes", "y", "true", "t"), "1") | dict.fromkeys(("no", "n", "false", "f"), "0")
_CODE = re.compile(r"^(?:0[0-9]|[0-9]{16,}$)", re.MULTILINE)  # digits that a number would not keep
_SAMPLE = 200


def stored(column: Column, mark: DecimalMark, is_label: bool = False) -> Column:
    """Numbers if that loses nothing, and otherwise text with every kind of missing value as ''."""
    if not is_text(column):
        return as_labels(column) if column.dtype == np.uint64 and (column >= 2**63).any() else _signed(column)
    if not parse_numbers(column[:_SAMPLE], mark).unreadable.any():
        parsed, joined = parse_numbers(column, mark), "\n".join(column)
        if not parsed.failed.any() and not _CODE.search(joined) and not _loses_text(column, parsed.values, is_label):
            whole = not re.search("[.,eE]", joined) and (np.abs(parsed.values) < 2**53).all()
            return parsed.values.astype(np.int64) if whole else parsed.values
    if set(column) <= {"True", "False", "TRUE", "FALSE"}:
        return np.asarray((column == "True") | (column == "TRUE"))
    return np.where(is_missing(column), "", column)


def _loses_text(column: Column, values: Floats, is_label: bool) -> bool:
    """Whether cells such as 2.1 and 2.10 would merge or, in a column of labels, be written another way."""
    filled = ~np.isnan(values) & (values != 0)  # rounding writes both 0.0 and -0.0
    cells, numbers = pd.unique(column[filled]), pd.unique(values[filled])
    if not is_label and len(cells) == len(numbers):
        return False
    keys = set(map(label_key, cells))
    loses = keys != set(as_labels(numbers)) if is_label else len(keys) > len(numbers)
    # As text, it must still serve as a covariate, when the rest of its file no longer says what 1.234 means.
    return loses and (is_label or not parse_numbers(column, DecimalMark()).failed.any())


def _signed(column: Column) -> Column:
    return column.astype(np.int64) if column.dtype.kind == "u" else column


def find_column(names: Iterable[str], wanted: str) -> str | None:
    """The header that is `wanted`, or else the only one that differs from it just in case and punctuation."""
    names = list(names)
    if wanted in names:
        return wanted
    alike = [name for name in names if header_key(name) == header_key(wanted)]
    return alike[0] if len(alike) == 1 else None


def group_codes(column: Column) -> tuple[Ints, Texts]:
    """A code for each cell, in order of first appearance and -1 for none; and the label of each code."""
    filled = ~is_missing(column)
    codes = np.full(len(column), -1, dtype=np.int64)
    raw, distinct = pd.factorize(column[filled])
    merged, labels = pd.factorize(texts(map(label_key, as_labels(distinct))))
    codes[filled] = merged[raw]
    return codes, labels


def joined(one: Column, other: Column) -> Column:
    """Two columns end to end, as text if either is."""
    if not len(other):
        return one
    return np.concatenate([as_labels(one), as_labels(other)] if is_text(one) or is_text(other) else [one, other])


def split_term(name: str, headers: Container[str]) -> tuple[str, str | None]:
    """The column that a model's term names, and the level if it is 'column=level'."""
    if name in headers or "=" not in name:
        return name, None
    header, _, level = (part.strip() for part in name.partition("="))
    return header, level


def unknown_covariate(label: str, header: str, headers: Collection[str]) -> DataError:
    return DataError(
        f"{label}: the model uses the covariate {quoted(header)}, but no column has that name"
        f"{suggestion(header, headers)}. Correct the name; the columns that it can use are {listed(headers)}."
    )


def covariate_values(
    column: Column,
    found: str,
    level: str | None,
    signed: bool,
    label: str,
    who: Callable[[int], str],
    partial: bool = False,
) -> Floats:
    """The column called `found` as numbers, or as 1 where it has `level`. `who` names a row.

    In a `partial` table, a level that nobody has is no mistake.
    """
    findings = Findings()

    def refuse(wrong: Bools, remedy: str) -> None:
        def describe(row: int) -> str:
            value = as_text(column[row])
            return f"{label}: {who(row)} has {quoted(value) if value else 'no value'} for {quoted(found)}. {remedy}"

        findings.error_at(wrong, describe)

    refuse(is_missing(column), "The model uses this covariate, so it must not be missing: fill it in.")
    if level is not None:
        values = _indicator(column, level, f"{label}: in {quoted(found)}", partial)
    else:
        parsed = parse_numbers(_yes_as_one(column), DecimalMark())
        values = parsed.values
        if parsed.ambiguous.any() and not parsed.unreadable.any():
            raise DataError(f"{label}: in {quoted(found)}, {ambiguity(column[parsed.ambiguous.argmax()])}")
        if parsed.unreadable.any():
            term = quoted(f"{found}={column[parsed.unreadable.argmax()]}")
            refuse(
                parsed.unreadable, f"That is not a number or yes/no. Correct it, or use a level as the term: {term}."
            )
        if not signed:
            refuse(values < 0, "A covariate must not be negative: correct it, shift the column, or give it a Ratio.")
        refuse(np.abs(values) == np.inf if signed else values == np.inf, "A covariate must be finite: correct it.")
    findings.settle()
    return values


def _yes_as_one(column: Column) -> Column:
    if not is_text(column):
        return column
    codes, distinct = pd.factorize(column)
    words = {cell.lower() for cell in distinct}
    if "f" in words and not words <= {"t", "f", "true", "false", "0", "1", ""}:
        return column  # F beside M is a sex
    return np.asarray(texts(_YES_NO.get(cell.lower(), cell) for cell in distinct)[codes])


def _level_key(level: str) -> str:
    return unicodedata.normalize("NFKC", label_key(level)).casefold().rstrip(".")


def _indicator(column: Column, level: str, place: str, partial: bool) -> Floats:
    codes, distinct = pd.factorize(column, use_na_sentinel=False)
    levels = as_labels(distinct)
    chosen = np.array([_level_key(cell) == _level_key(level) for cell in levels])
    if not chosen.any() and not is_text(column):
        chosen = distinct == parse_numbers(texts([level]), DecimalMark(usual=".")).values[0]  # 2.10 was kept as 2.1
    if not chosen.any() and not partial:
        raise DataError(
            f"{place}, nobody has the level {quoted(level)}{suggestion(level, levels)}. "
            f"Use one of {listed(filter(None, levels))}."
        )
    if chosen.sum() > 1 and len({label_key(cell) for cell in levels[chosen]}) > 1:
        raise DataError(f"{place}, the levels {listed(levels[chosen])} are nearly the same. Spell them one way.")
    return np.asarray(chosen[codes], dtype=float)
