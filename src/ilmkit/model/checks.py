"""Checks and wording shared by the parts of a model."""

import math
import reprlib
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from numbers import Integral, Real
from typing import Any, Literal

from ilmkit._errors import ModelError

Sign = Literal["any", "not negative", "positive", "probability"]

# Never the name of a covariate or a network, so that a line of a model file under the wrong heading is noticed.
RESERVED = ("compartments", "spark", "notification_effect")


def number(value: object, what: str, sign: Sign = "not negative") -> float:
    """`value` as a finite float of the given sign, or a ModelError about `what`."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise ModelError(f"{what} must be a number, not {shown(value)}.")
    try:
        result = float(value) + 0.0  # turns -0.0 into 0.0
    except OverflowError:
        result = math.inf
    if not math.isfinite(result):
        raise ModelError(f"{what} must be finite, not {result}.")
    if sign == "positive" and result <= 0:
        raise ModelError(f"{what} must be greater than 0, not {number_text(result)}.")
    if sign == "not negative" and result < 0:
        raise ModelError(f"{what} must be 0 or more, not {number_text(result)}.")
    if sign == "probability" and not 0 <= result <= 1:
        hint = f" For {number_text(result)}%, write {result / 100:g}." if 1 < result <= 100 else ""
        raise ModelError(f"{what} must be a probability, from 0 to 1, not {number_text(result)}.{hint}")
    return result


def whole_number(value: object, name: str, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise ModelError(f"{name} must be a whole number, {least} or more, not {shown(value)}.")
    return int(value)


def named(given: object, what: str, example: str) -> Mapping[str, Any]:
    """`given` as a mapping from the user's names; None is an empty one."""
    if given is None:
        return {}
    if not isinstance(given, Mapping):
        raise ModelError(f"{what} must map names to values, as in {example}, not {shown(given)}.")
    for name in given:
        if not isinstance(name, str) or not name.strip():
            raise ModelError(f"{what}: a name must be text that is not blank, not {shown(name)}.")
        if name in RESERVED:
            raise ModelError(f"{what}: {name} is a part of the model itself. Give it there, or rename this one.")
    return given


def number_text(value: float) -> str:
    """The shortest text that reads back as exactly `value`."""
    return repr(float(value)).removesuffix(".0")


def shown(value: object) -> str:
    """A user's value, short enough for a message."""
    short = reprlib.Repr()
    short.maxstring = short.maxother = 70
    return short.repr(value)


def suggestion(word: object, known: Iterable[str]) -> str:
    """A sentence that offers the nearest of the `known` words, and lists them."""
    by_lower_case = {name.lower(): name for name in known}
    if not by_lower_case:
        return "There are none to choose from."
    choices = f"The choices are {', '.join(by_lower_case.values())}."
    nearest = get_close_matches(str(word)[:200].lower(), by_lower_case, n=1)
    return f"Did you mean {by_lower_case[nearest[0]]!r}? {choices}" if nearest else choices
