"""The compartments that a record calls for."""

from collections.abc import Mapping
from itertools import groupby
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._errors import ModelError
from ilmkit.automatic.draft import Note
from ilmkit.automatic.observation import is_lasting
from ilmkit.automatic.outline import Outline
from ilmkit.data.schedules import YES, Tests
from ilmkit.model.model import CHAINS, PERIODS

_STANDARD_ERRORS = 3  # of evidence, before a pattern in the tests is believed
_CLEAR = 3  # negative visits in a row that suggest that an infection is over


def choose_chain(outline: Outline, given: Mapping[str, Any]) -> tuple[str, Note]:
    """The shortest chain that has every recorded event and every given part."""
    events, periods = set(outline.events), {name for name in PERIODS if given.get(name) is not None}
    reinfects = outline.outbreak.timeline.later is not None or "waning" in events
    reasons = [f"the data record {' and '.join(outline.events)}"] if events else []
    reasons += ["some are infected more than once"] if outline.outbreak.timeline.later is not None else []
    reasons += [f"you gave the {name} period" for name in sorted(periods)]
    reinfects |= "immune" in periods or given.get("reinfection_effect", 1) != 1
    events |= {"notification"} if given.get("notification_effect", 1) != 1 else set()
    if outline.tests is not None and outline.tests_alone:
        lasting = np.array([is_lasting(kind, given.get("tests") or {}) for kind in outline.tests.kinds])
        current = outline.tests.take(~lasting[outline.tests.kind])
        recovers = len(current) > 0 and _positives_fade(current)
        returns = recovers and _positives_return(current)
        patterns = ("show no clear sign of recovery", "show recovery", "show recovery, and later infections")
        antibodies = bool(lasting.any()) and not recovers
        reasons.append("antibodies outlast an infection" if antibodies else f"the tests {patterns[recovers + returns]}")
        events |= {"removal"} if recovers or antibodies else set()
        reinfects |= returns
    elif outline.tests is None and not outline.has_end and (outline.is_separate or outline.is_undated):
        reasons += [] if "removal" in events else ["an outbreak with no given end can stop only if its cases recover"]
        events.add("removal")

    for name in sorted(CHAINS, key=lambda name: len(CHAINS[name][0])):
        if events <= set(CHAINS[name][0]) and periods <= set(CHAINS[name][1]) and reinfects == name.endswith("S"):
            return name, _note(outline, name, " and ".join(reasons) or "no event is recorded")
    remedy = (
        "No chain with reinfection has a notification: read that column as another event, as in "
        "--column infectious=HEADER."
        if reinfects and "notification" in events
        else "With a notification the periods are incubation and delay; without one, infectious."
    )
    raise ModelError(f"No chain of compartments fits, as {' and '.join(reasons)}. {remedy}")


def _note(outline: Outline, name: str, reason: str) -> Note:
    if name == "SI":
        text = f"Cases stay infectious for good (SI), as {reason}{'' if outline.tests_alone else ' and no removal'}."
        return Note("compartments", f"{text} If they recover, give --compartments SIR or SIS.", untold=True)
    events = CHAINS[name][0]
    onset = "after a latent period" if "infectious" in events else "from the moment of infection"
    return Note(
        "compartments",
        f"The compartments are {name}, as {reason}. A case is infectious {onset}, and "
        f"{'can be infected again' if name.endswith('S') else 'is never infected again'}. Change them with "
        f"--compartments{'' if 'infectious' in events else ', or add a latent period with --period latent=MEAN,SD'}.",
    )


def _positives_fade(tests: Tests) -> bool:
    """If infection lasted, a test after its first positive would stay positive at one rate, its sensitivity."""
    table = pd.DataFrame({"who": tests.who, "kind": tests.kind, "time": tests.time, "yes": tests.result == YES})
    first = table["time"].where(table["yes"]).groupby([table["who"], table["kind"]]).transform("min")
    later = table[table["time"] > first]
    count = len(later)
    if later["yes"].sum() < count / 2 - _STANDARD_ERRORS * np.sqrt(count) / 2 and later["kind"].nunique() == 1:
        return True  # nobody would rely on a test that misses most infections
    order = later.groupby(["who", "kind"]).cumcount()
    wait, result = (
        each - each.groupby(later["kind"]).transform("mean") for each in (np.log1p(order), later["yes"] * 1)
    )
    spread = np.sqrt((wait**2).sum() * (result**2).sum() / max(count, 1))
    return bool((wait * result).sum() < -_STANDARD_ERRORS * spread)


def _positives_return(tests: Tests) -> bool:
    """Whether a positive follows a long run of negative visits more often than missed results would explain."""
    visits = pd.Series(tests.result == YES).groupby([tests.who, tests.time]).any()
    gaps: list[int] = []  # the negative visits between one positive visit and the next
    for _, rows in groupby(zip(visits.index.get_level_values(0), visits, strict=True), key=lambda row: row[0]):
        gaps += (np.diff(np.flatnonzero([positive for _, positive in rows])) - 1).tolist()
    counts = np.bincount(np.minimum(gaps, _CLEAR).astype(np.int64), minlength=_CLEAR + 1)
    missed = min((counts[1] + 1) / (counts[0] + 2), 0.9)
    expected = counts[0] * missed**_CLEAR / (1 - missed)
    return bool(counts[_CLEAR] > expected + _STANDARD_ERRORS * np.sqrt(expected + 1))
