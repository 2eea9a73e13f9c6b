"""Whether the recorded times look rounded: to whole days, say, or to weeks."""

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.data.outbreak import Outbreak

# A finer lattice than these is only the number of decimals that were written.
_STEPS_IN_A_PERIOD = 200
_STEPS_IN_THE_RECORD = 1000
_HOUR = 1 / 24
_CHANCE = 1e-3  # below which a common factor of the times is no accident
_SCREEN = 50  # times on which a step is tried first


def lattice_step(outbreak: Outbreak) -> float | None:
    """The spacing of the recorded events or, with none, of the episodes, edges and tests. Bounds do not count."""
    events = _event_times(outbreak)
    times = _distinct(events)
    if len(times) < 2:
        times = _distinct(np.concatenate([times, *_other_times(outbreak)]))
    if len(times) < 2:
        return None
    offsets = times - times[0]
    with np.errstate(invalid="ignore"):
        periods = np.fmax.reduce(events, axis=1) - np.fmin.reduce(events, axis=1)
    periods = periods[periods > 0]
    finest = min(
        offsets[-1] / _STEPS_IN_THE_RECORD,
        np.median(periods) / _STEPS_IN_A_PERIOD if len(periods) else np.inf,
        _HOUR if outbreak.clock.dated else np.inf,
    )
    if (offsets == np.rint(offsets)).all() and offsets[-1] < 2**53:
        common = float(np.gcd.reduce(offsets.astype(np.int64)))
        return common if (len(times) - 1) * np.log(common) > -np.log(_CHANCE) else 1.0
    return _common_step(offsets, finest) if len(times) > 2 else None


def lattice_warning(outbreak: Outbreak) -> str | None:
    """What to tell someone whose times look rounded, and who has not said whether they are."""
    if outbreak.resolution is not None or (step := lattice_step(outbreak)) is None:
        return None
    value = outbreak.clock.show_resolution(step)
    kept = f"to the {value}" if value.isalpha() else f"in steps of {value}"
    return (
        f"{outbreak.population.label}: the times are all kept {kept}, but are taken as exact. Cases that share a time "
        "then cannot infect each other, so rates of spread tend to come out too low, kernels too flat and intervals "
        f"too narrow. If the times are rounded, give resolution={repr(value) if value.isalpha() else value} "
        f"(--resolution {value}); if they are exact, give resolution=0."
    )


def _event_times(outbreak: Outbreak) -> Floats:
    times = np.column_stack(list(outbreak.timeline.infections.times.values()))
    return np.where(np.isfinite(times), times, np.nan)


def _other_times(outbreak: Outbreak) -> list[Floats]:
    population = outbreak.population
    spans = [table for table in (population.episodes, *population.dated.values()) if table is not None]
    tests = [] if population.tests is None else [population.tests.time]
    return [*(table.start for table in spans), *(table.stop for table in spans), *tests]


def _distinct(times: Floats) -> Floats:
    """In order, and without those that differ from the one before only by the rounding of a sum."""
    times = np.unique(times[np.isfinite(times)])
    return np.asarray(times[np.diff(times, prepend=-np.inf) > 8 * np.spacing(np.abs(times).max(initial=0))])


def _common_step(offsets: Floats, finest: float) -> float | None:
    """The largest step that divides all the offsets. It divides the smallest gap, so only its fractions are tried."""
    gaps = np.diff(offsets)
    # Sevenths are written with a few decimals only, but among a few times so loose a fit could be chance.
    tolerance = 2e-3 if len(offsets) > 6 else 1e-7
    for parts in range(1, int(min(gaps.min() / finest * (1 + tolerance), _STEPS_IN_THE_RECORD)) + 1):
        counts = gaps[:_SCREEN] * parts / gaps.min()
        if (np.abs(counts - np.rint(counts)) > 2 * tolerance * counts).any():
            continue
        counts = np.cumsum(np.rint(gaps * parts / gaps.min()))
        step = float(offsets[-1] / counts[-1])
        if np.abs(offsets[1:] - counts * step).max() <= tolerance * step:
            tidy = (float(f"{step:.6g}"), 1 / max(1, round(1 / step)))
            return next((near for near in tidy[::-1] if abs(near - step) * counts[-1] <= tolerance * step), step)
    return None
