"""How infections come to be on record: tests, reporting, and whether the outbreak is over."""

import re
from collections.abc import Mapping

import numpy as np

from ilmkit.automatic.draft import Draft
from ilmkit.data.schedules import Tests
from ilmkit.model.parts import Diagnostic
from ilmkit.model.priors import Beta
from ilmkit.tables.findings import quoted

_FEWEST = 20  # cases whose dates show the course of an outbreak
_ANTIBODIES = re.compile(r"antibod|serolog|\bigg\b", re.IGNORECASE)


def add_observation(draft: Draft) -> None:
    outline = draft.outline
    if outline.tests is not None:
        _add_tests(draft, outline.tests)
    if not outline.tests_alone and "reporting" not in draft.given and outline.outbreak.timeline.status is None:
        draft.assume(
            "",
            "The data list everyone who was at risk, and every infection comes to be recorded. If only some are, set "
            "reporting to that share in the model.",
        )
    unfinished = any((times == np.inf).any() for times in outline.infections.times.values())
    if not (outline.has_end or unfinished or outline.tests is not None or outline.is_undated):
        _note_end(draft)
    model = draft.model()
    if model.reinfects and "reinfection_effect" not in draft.given:
        draft.assume(
            "reinfection_effect",
            "Once it is susceptible again, an individual is as easily infected as the first time. To estimate partial "
            "immunity, give reinfection_effect a prior in the model.",
        )
    steady = not any(name.startswith("since:") for table in model.tables.values() for name in table.covariates)
    if model.trend is None and steady and not outline.is_undated:
        draft.assume(
            "",
            "Spread does not change over time. For a measure that began on a known date, give --covariate since:DATE; "
            "for gradual change, add a trend to the model.",
        )


def _note_end(draft: Draft) -> None:
    outline, times = draft.outline, draft.outline.case_times
    times, remedy = times[np.isfinite(times)], "give --end with the time to which the record is complete."
    # An outbreak that has run its course has few cases in its last quarter, unless it has run out of individuals.
    late = int((times >= times.max() - np.ptp(times) / 4).sum()) if len(times) >= _FEWEST and np.ptp(times) else 0
    if late > len(times) / 3 and not outline.is_separate and len(times) < 0.9 * len(outline.population):
        draft.cannot_tell(
            "",
            f"The outbreak was taken to be over, yet {late:,} of its {len(times):,} cases came in the last quarter of "
            "the record. If the record stopped while it was still spreading, some infections were not yet found, and "
            f"the periods come out too short: {remedy}",
        )
    else:
        draft.assume(
            "",
            f"{'Each' if outline.is_separate else 'The'} outbreak was followed until its last event, and no case was "
            f"still to be found. If it was watched for longer, or is still under way, {remedy}",
        )


def is_lasting(kind: str, given: Mapping[str, Diagnostic]) -> bool:
    """Whether a kind of test stays positive after recovery: as the user says, or else as its name suggests."""
    own = given.get(kind) if kind else next(iter(given.values()), None)
    return bool(own.lasting if isinstance(own, Diagnostic) else _ANTIBODIES.search(kind))


def _add_tests(draft: Draft, tests: Tests) -> None:
    given = dict(draft.given.get("tests") or {})
    if given and tests.kinds == ("",):
        return
    repeated = bool((np.diff(tests.who) == 0).any())
    for kind in (tests.kinds[code] for code in np.unique(tests.kind)):
        if (name := kind or "test") in given:
            continue
        path, called, lasting = (
            f"tests.{name}",
            f"The test {quoted(kind)}" if kind else "The test",
            is_lasting(kind, {}),
        )
        rest = (
            "By its name it finds antibodies, so it stays positive; if it does not, set lasting = false in the model."
            if lasting
            else "It shows current infection; for antibodies, set lasting = true in the model."
        )
        rest += f" If you know its accuracy, give --test {name}=SENSITIVITY,SPECIFICITY{',lasting' * lasting}."
        if not draft.outline.tests_alone:
            given[name] = Diagnostic(Beta(2, 1), Beta(20, 1), lasting=lasting)
            draft.assume(path, f"{called} has a sensitivity and a specificity that are estimated. {rest}")
            continue
        given[name] = Diagnostic(Beta(2, 1), lasting=lasting)
        sensitivity = (
            "Its sensitivity is estimated from repeated results."
            if repeated
            else "Nobody was tested twice, so its sensitivity cannot be told from the rates of spread."
        )
        draft.cannot_tell(path, f"{called} is taken to give no false positives. {sensitivity} {rest}")
    draft.parts["tests"] = given
