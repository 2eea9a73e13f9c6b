"""The times of the recorded infections and their bounds, filled and tightened by what follows from the rest."""

import numpy as np

from ilmkit._arrays import Bools, Floats
from ilmkit.inference.record.stated import Stated
from ilmkit.model.model import Model

# Recorded ends of a fixed-length period may differ from its length by this share of it, and by the times' rounding.
_ROUNDING = 1e-4


class Bounds:
    """`times`, `lower` and `upper` are as in `Record`. Whoever narrows them then calls `tighten`."""

    def __init__(self, model: Model, stated: Stated) -> None:
        self.model, self.stated = model, stated
        self.times = np.where(stated.on_record & (stated.resolution > 0), np.nan, stated.times)
        self.lower, self.upper = stated.lower.copy(), stated.upper.copy()
        self.culled = stated.culled[stated.cases]
        periods = [getattr(model, name) for name in model.period_names]
        self.lengths = np.array([np.nan if each is None or each.length is None else each.length for each in periods])
        self._shortest = np.tile(np.nan_to_num(self.lengths), (len(self.times), 1))
        self._longest = np.tile(np.nan_to_num(self.lengths, nan=np.inf), (len(self.times), 1))
        self._repeats = np.flatnonzero(np.diff(stated.cases) == 0)  # the rows that another of its individual follows
        marks = np.concatenate([self.lower.ravel(), self.upper.ravel(), self.culled])
        self._marks = np.unique(marks[np.isfinite(marks)])
        self.slack = float(8 * np.spacing(np.abs(self._marks).max(initial=1.0)))
        self._refuse_overlaps()
        self.apply_lengths()
        self.tighten()

    def _refuse_overlaps(self) -> None:
        stated, earlier = self.stated, self._repeats
        ended = np.where(self.times[earlier, -1] == np.inf, np.inf, self.lower[earlier].max(axis=1, initial=-np.inf))
        if (overlap := ended > self.upper[earlier + 1].min(axis=1, initial=np.inf) + self.slack).any():
            case = int(earlier[np.argmax(overlap)])
            raise stated.error(
                case,
                f"has an infection that had not reached {stated.events[-1]} when its next began, by "
                f"{stated.shown(self.upper[case + 1].min())}. Check the times of both.",
            )

    def _snapped(self, times: Floats) -> Floats:
        """A time worked out from a length ties with a recorded one that it misses only by rounding."""
        if not len(self._marks):
            return times
        nearest = self._marks[np.minimum(np.searchsorted(self._marks, times - self.slack), len(self._marks) - 1)]
        return np.where(np.abs(nearest - times) <= self.slack, nearest, times)

    def apply_lengths(self) -> None:
        fixed = np.flatnonzero(~np.isnan(self.lengths))
        for source, target in [*((p, p + 1) for p in fixed), *((p + 1, p) for p in fixed[::-1])]:
            length = self.lengths[min(source, target)]
            implied = self._snapped(self.times[:, source] + (target - source) * length)
            known, other = np.isfinite(implied), self.times[:, target]
            with np.errstate(invalid="ignore"):
                wrong = known & np.isfinite(other) & (np.abs(other - implied) > _ROUNDING * length + self.slack)
            if wrong.any():
                case = int(np.argmax(wrong))
                name = self.model.period_names[min(source, target)]
                raise self.stated.error(
                    case,
                    f"has a recorded {name} period of {abs(other[case] - self.times[case, source]):g}, but the model "
                    f"fixes its length at {length:g}. Correct the times, or give the period a shape and a rate.",
                )
            blank = known & np.isnan(other)
            self.times[blank, target] = implied[blank]

    def apply_limits(self) -> None:
        """A period that is sampled keeps within its limits. With ratios, those depend on the parameters."""
        for index, name in enumerate(self.model.period_names):
            period = getattr(self.model, name)
            if period is not None and period.limits is not None and not period.ratios:
                sampled = np.isnan(self.times[:, index : index + 2]).any(axis=1)
                self._shortest[sampled, index], self._longest[sampled, index] = period.limits
                self.tighten()

    def _carry(self) -> None:
        lower, upper, shortest, longest = self.lower, self.upper, self._shortest, self._longest
        for period in range(len(self.lengths)):
            lower[:, period + 1] = np.maximum(lower[:, period + 1], lower[:, period] + shortest[:, period])
            with np.errstate(invalid="ignore"):
                upper[:, period + 1] = np.fmin(upper[:, period + 1], upper[:, period] + longest[:, period])
        for period in reversed(range(len(self.lengths))):
            upper[:, period] = np.minimum(upper[:, period], upper[:, period + 1] - shortest[:, period])
            with np.errstate(invalid="ignore"):
                lower[:, period] = np.fmax(lower[:, period], lower[:, period + 1] - longest[:, period])

    def tighten(self) -> None:
        """Carry bounds along the chain and from one infection to the next, and fill in every time that they pin."""
        times, lower, upper, earlier = self.times, self.lower, self.upper, self._repeats
        known = np.isfinite(times)
        lower[known], upper[known] = np.maximum(lower, times)[known], np.minimum(upper, times)[known]
        upper[:, 0] = np.minimum(upper[:, 0], self.culled)
        self._carry()
        while not self._crossed().any():
            if ((lower[earlier + 1, 0] >= lower[earlier, -1]) & (upper[earlier, -1] <= upper[earlier + 1, 0])).all():
                break
            lower[earlier + 1, 0] = np.maximum(lower[earlier + 1, 0], lower[earlier, -1])
            upper[earlier, -1] = np.minimum(upper[earlier, -1], upper[earlier + 1, 0])
            self._carry()
        if (crossed := self._crossed()).any():
            case, column = np.argwhere(crossed)[0]
            shown = self.stated.shown
            raise self.stated.error(
                case,
                f"has no possible {self.stated.events[column]} time: its other times and bounds, the window and any "
                f"fixed period put it after {shown(lower[case, column])} and before {shown(upper[case, column])}. "
                f"Check its dates, {'its stays, ' * (self.stated.population.episodes is not None)}and the window's "
                "start and end.",
            )
        pinned = np.isnan(times) & (upper - lower <= self.slack)
        times[pinned] = self._snapped(upper[pinned])
        known = np.isfinite(times)
        lower[known] = upper[known] = times[known]

    def _crossed(self) -> Bools:
        crossed = self.lower > self.upper + 2 * (_ROUNDING * np.nansum(self.lengths) + self.slack)
        if self.stated.resolution:
            # Intervals that only touch have no moment in common.
            crossed |= np.isnan(self.times) & (self.lower >= self.upper - self.slack)
        return np.asarray(crossed)

    def check_zero_periods(self, notes: list[str]) -> None:
        model, events = self.model, self.stated.events
        for index, name in enumerate(model.period_names):
            period = getattr(model, name)
            zero = np.isfinite(self.times[:, index]) & (self.times[:, index] == self.times[:, index + 1])
            if period is None or period.length is not None or not zero.any():
                continue
            remedy = (
                f"give the times as bounds ({events[index]}_min and {events[index]}_max), or say how they were "
                "rounded with resolution (--resolution)."
            )
            if period.family != "gamma":
                raise self.stated.error(
                    int(np.argmax(zero)),
                    f"has a recorded {name} period of length zero, which a {period.family} period never has. "
                    f"Correct it, {remedy}",
                )
            shaping = [f"{name}.{part}" for part in (("mean", "sd") if period.form == "sd" else ("shape",))]
            if any(each in model.priors for each in shaping):
                raise self.stated.error(
                    int(np.argmax(zero)),
                    f"has a recorded {name} period of length zero, from which no shape can be estimated. Fix the "
                    f"shape, or {remedy}",
                )
            fixed = [model.parameters[each] for each in shaping]
            if fixed[0] != (fixed[1] if period.form == "sd" else 1):
                notes.append(
                    f"{zero.sum()} recorded {name} period(s) have length zero. Their constant factor "
                    "length ** (shape - 1) is left out of the likelihood, which changes no estimate."
                )

    def refuse_lengths_beyond_limits(self) -> None:
        for index, name in enumerate(self.model.period_names):
            period = getattr(self.model, name)
            if period is None or period.limits is None or period.ratios:
                continue
            (low, high), began = period.limits, np.where(np.isinf(self.times[:, index]), np.nan, self.times[:, index])
            lasted, pending = self.lower[:, index + 1] - began, self.times[:, index + 1] == np.inf
            if (beyond := (lasted > high) | (np.where(pending, np.inf, self.times[:, index + 1] - began) < low)).any():
                case = int(np.argmax(beyond))
                raise self.stated.error(
                    case,
                    f"has a recorded {name} period of {'over ' * bool(pending[case])}{lasted[case]:g}, but the model "
                    f"limits it to between {low:g} and {high:g}. Correct the times, or widen the limits.",
                )
