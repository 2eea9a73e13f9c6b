"""The record, as the arrays that every move may read."""

import numpy as np

from ilmkit._arrays import Bools, Floats, Ints
from ilmkit._errors import ModelError
from ilmkit.engine.likelihood.state import Arrivals, Candidates, Study
from ilmkit.inference.record.record import Record
from ilmkit.inference.setup.parameters import Parameters
from ilmkit.model.model import Model
from ilmkit.rates.rates import Rates


def bits(flags: Bools) -> Ints:
    return flags @ (1 << np.arange(flags.shape[1]))


def horizons(record: Record) -> Floats:
    """Of every individual: its cull or a fixed end, whichever is first, but not before the start."""
    horizon: Floats = np.maximum(np.minimum(record.culled, record.ends[record.unit]), record.starts[record.unit])
    return horizon


def firsts(who: Ints, size: int) -> Ints:
    """Where each individual's rows begin in a table that is sorted by individual, and where the last one's end."""
    return np.searchsorted(who, np.arange(size + 1))


def make_study(record: Record, rates: Rates, parameters: Parameters, fixed: int, rows: Ints) -> Study:
    """`rows` are the places of the record's infections among the `fixed` cases."""
    size, units = len(record.unit), len(record.starts)
    recorded, place = np.zeros(fixed, dtype=np.int64), np.full(size, -1)
    recorded[rows], place[record.candidates] = (
        bits(record.on_record | np.isfinite(record.times)),
        np.arange(len(record.candidates)),
    )
    marks = np.concatenate([record.lower, record.upper], axis=1)[:, [0, -1, len(record.events)]]
    low, high = (np.where(np.isfinite(edge), edge, np.nan) for edge in (record.starts, record.starts))
    for column in np.where(np.isfinite(marks), marks, np.nan).T:
        np.fmin.at(low, record.unit[record.cases], column)
        np.fmax.at(high, record.unit[record.cases], column)
    arrivals = record.arrivals
    return Study(
        world=rates.world,
        priors=parameters.encoded,
        lengths=record.lengths,
        unit=record.unit,
        start=record.starts,
        end=record.ends,
        middle=np.nan_to_num((low + high) / 2).reshape(units),
        breadth=np.nan_to_num((high - low) / 2),
        horizon=horizons(record),
        fixed=fixed,
        recorded=recorded,
        detection=-1 if record.detection is None else record.events.index(record.detection),
        narrow=1.01 * record.resolution,
        candidates=Candidates(
            who=record.candidates, place=place, lower=record.candidate_lower, upper=record.candidate_upper
        ),
        arrivals=Arrivals(
            first=firsts(arrivals.who, size) if rates.model.imported != 0 else np.zeros(0, dtype=np.int64),
            time=arrivals.time,
        ),
    )


def sampled_times(model: Model, record: Record) -> Bools:
    """The unobserved times, and those that had not happened yet if the model says when they might."""
    sampled = np.isnan(record.times)
    blank = dict(zip(record.events, map(np.any, (sampled & ~record.on_record).T), strict=True))
    for index, name in enumerate(model.period_names):
        if getattr(model, name) is not None:
            # A fixed length after a known time is known too, even if it runs past the end.
            is_set = (record.lower[:, index] >= record.upper[:, index]) & np.isnan(record.lengths[index])
            sampled[:, index + 1] |= (sampled[:, index] | is_set) & (record.times[:, index + 1] == np.inf)
        elif (lacking := " and ".join(filter(blank.get, record.events[index : index + 2]))) or (
            record.detection or len(record.candidates)
        ):
            need = f"Some {lacking} times are not recorded" if lacking else "Infections may be undetected"
            raise ModelError(
                f"{need}, and to infer them the model needs its {name} period. Add it, as in {name}=Period(shape=1, "
                f'rate=Gamma(1, 1)), or as a table [{name}] with rate = "gamma(1, 1)" in a model file.'
            )
    return sampled
