"""Where infection comes from, other than the cases on record: a spark, and importation."""

import heapq
from collections import defaultdict
from collections.abc import Hashable

import numpy as np

from ilmkit._errors import IlmError
from ilmkit.automatic.draft import Draft, around
from ilmkit.data.population import Population
from ilmkit.inference.record.record import Record, read_record
from ilmkit.model.model import Model
from ilmkit.model.priors import Beta

_FROM_OUTSIDE = 0.1  # the share of the cases on which the spark's prior centres


def add_origins(draft: Draft) -> None:
    outline = draft.outline
    if outline.tests_alone and "imported" not in draft.given:
        draft.parts["imported"] = Beta(1, 1)
        when = "at the start" if outline.population.episodes is None else "on arrival, or at the start"
        draft.assume("imported", f"Anyone may be infected already {when}, with one probability that is estimated.")
        if outline.is_separate:
            draft.cannot_tell(
                "imported",
                "How the outbreaks came into the study is not known. If each was enrolled because of a case, the "
                "estimates are biased until that case is on record: give it an infection time or bound, and --start.",
            )
    if "spark" in draft.given:
        return
    if reason := _why_a_spark(draft):
        exposure = len(outline.population) * outline.follow_up
        draft.parts["spark"] = around(_FROM_OUTSIDE * len(outline.affected) / exposure, 100)
        draft.assume(
            "spark",
            f"Infection can also come from outside, at a steady rate (the spark) that is estimated, as {reason}. If it "
            "cannot, delete the model's spark.",
        )
    else:
        draft.assume(
            "",
            "After the first cases, nobody is infected from outside, as every case has a possible source among the "
            "others. To allow it, add a spark to the model.",
        )


def _why_a_spark(draft: Draft) -> str | None:
    outline = draft.outline
    if outline.tests is not None:
        return "tests do not show that every infection had a source among those tested"
    if outline.population.episodes is not None and (outline.has_end or not outline.is_separate):
        return "individuals come and go, and a case may have met no other"
    model, record = draft.model(), _record(draft)
    if record is None:
        return "no case is known to have been infected by the start" if _record(draft, spark=1.0) else None
    if not len(stranded := without_source(model, outline.population, record)):
        return None
    others = f" and {len(stranded) - 1:,} more" if len(stranded) > 1 else ""
    return f"{outline.population.ids[stranded[0]]}{others} may have had no source among the other cases"


def _record(draft: Draft, **changes: float) -> Record | None:
    """None if the data are refused, which is for the fit to explain."""
    try:
        return read_record(draft.model(**changes), draft.outline.outbreak, undetected=False)
    except IlmError:
        return None


def without_source(model: Model, population: Population, record: Record) -> list[int]:
    """The cases that no chain of infections from the seeds can reach within the bounds on their times.

    Each case is infected as early as it can be and stays infectious as long as it can. Dated edges are not counted.
    """
    onset = record.events.index("infectious") if "infectious" in record.events else 0
    first, last = record.lower[:, 0].tolist(), record.upper[:, 0].tolist()
    stop = record.upper[:, record.events.index("removal")] if "removal" in record.events else np.inf
    stops = np.minimum(stop, record.culled[record.cases]).tolist()
    gives, takes = _pools(model, population, record)
    reached = record.seeds | record.arrivals.includes(record.cases, record.lower[:, 0])
    unit = record.unit[record.cases]
    by_time = np.lexsort((record.upper.min(axis=1), unit))
    earliest = by_time[np.diff(unit[by_time], prepend=-1) != 0]
    reached[earliest[np.isinf(record.starts[unit[earliest]])]] = True

    # At one moment, exposure (0) comes before the start of infectiousness (1): tied cases cannot infect each other.
    queue = [
        (record.lower[case, onset], 1, case) if reached[case] else (first[case], 0, case) for case in range(len(unit))
    ]
    heapq.heapify(queue)
    until: dict[Hashable, float] = defaultdict(lambda: -np.inf)
    waiting: dict[Hashable, list[int]] = defaultdict(list)

    def infect(case: int, time: float) -> None:
        reached[case] = True
        heapq.heappush(queue, (max(time, record.lower[case, onset]), 1, case))

    while queue:
        time, infectious, case = heapq.heappop(queue)
        if not infectious:
            latest = max((until[pool] for pool in takes[case]), default=-np.inf)
            if latest > time or latest == time == last[case]:
                infect(case, time)
            for pool in takes[case]:
                waiting[pool].append(case)
        elif stops[case] > time:
            for pool in gives[case]:
                until[pool] = max(until[pool], stops[case])
                for other in waiting.pop(pool, ()):
                    if not reached[other] and time < last[other]:
                        infect(other, time)
    return list(dict.fromkeys(record.cases[~reached].tolist()))


def _pools(model: Model, population: Population, record: Record) -> tuple[list[list[Hashable]], list[list[Hashable]]]:
    """For each case, the pools that it infects and those that infect it: a unit, a group, or one source's links."""
    cases, unit = record.cases.tolist(), record.unit[record.cases].tolist()
    if model.distance is not None or not model.networks:
        whole: list[list[Hashable]] = [[each] for each in unit]
        return whole, whole
    gives: list[list[Hashable]] = [[case] for case in range(len(cases))]
    takes: list[list[Hashable]] = [[] for _ in cases]
    for name in model.networks:
        if name in population.networks:
            for source, target in zip(*population.networks[name].tocsr()[cases][:, cases].nonzero(), strict=True):
                takes[target].append(int(source))
        elif name in population.groups:
            for case in np.flatnonzero(population.groups[name][cases] >= 0):
                pool = (name, unit[case], int(population.groups[name][cases[case]]))
                gives[case].append(pool)
                takes[case].append(pool)
    return gives, takes
