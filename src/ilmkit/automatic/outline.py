"""What kind of record an outbreak is, and its scales of time. Each is in the data's own unit."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats, Ints
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.population import Population
from ilmkit.data.schedules import BLANK, YES, Tests
from ilmkit.data.timeline import EVENTS, Infections
from ilmkit.inference.record.stated import finite


@dataclass(frozen=True)
class Outline:
    outbreak: Outbreak

    @property
    def population(self) -> Population:
        return self.outbreak.population

    @property
    def infections(self) -> Infections:
        return self.outbreak.timeline.infections

    @property
    def time_unit(self) -> str:
        return "days" if self.outbreak.clock.dated else "time units"

    @property
    def is_separate(self) -> bool:
        return self.population.units is not None

    @cached_property
    def unit(self) -> Ints:
        units = self.population.units
        return np.zeros(len(self.population), dtype=np.int64) if units is None else units

    @cached_property
    def tests(self) -> Tests | None:
        """Those that have a result, if any has."""
        tests = self.population.tests
        return tests.take(tests.result != BLANK) if tests is not None and (tests.result != BLANK).any() else None

    @property
    def tests_alone(self) -> bool:
        return self.tests is not None and not len(self.infections)

    @property
    def has_end(self) -> bool:
        return self.outbreak.timeline.end is not None or self.outbreak.timeline.ends is not None

    @cached_property
    def affected(self) -> Ints:
        """The cases and those who tested positive; everyone, if there are none."""
        positive = self.infections.who[:0] if self.tests is None else self.tests.who[self.tests.result == YES]
        found = np.union1d(self.infections.who, positive)
        return found if len(found) else np.arange(len(self.population))

    def times_of(self, event: str) -> Floats:
        """By infection: the recorded time, else the middle of its two bounds, else NaN."""
        rows = self.infections
        middle = (finite(rows.lower[event]) + finite(rows.upper[event])) / 2
        return np.where(np.isfinite(rows.times[event]), rows.times[event], middle)

    @cached_property
    def case_times(self) -> Floats:
        """Those of the event that is most often recorded."""
        return max((self.times_of(event) for event in EVENTS), key=lambda each: np.isfinite(each).sum())

    @cached_property
    def events(self) -> tuple[str, ...]:
        """Those that the record mentions, if only to say that they had not happened."""
        rows = self.infections
        parts = (rows.times, rows.lower, rows.upper)
        return tuple(event for event in EVENTS if not np.isnan([part[event] for part in parts]).all())

    @cached_property
    def _marks(self) -> pd.Series:
        """Every time on record, by unit."""
        rows, timeline, everyone = self.infections, self.outbreak.timeline, np.arange(len(self.population))
        pairs = [(rows.who, part[event]) for part in (rows.times, rows.lower, rows.upper) for event in self.events]
        pairs += [] if self.tests is None else [(self.tests.who, self.tests.time)]
        for shared, own in ((timeline.start, timeline.starts), (timeline.end, timeline.ends)):
            alike = np.full(len(everyone), np.nan if shared is None else shared)
            pairs.append((everyone, alike if own is None else own[self.unit]))
        who, times = map(np.concatenate, zip(*pairs, strict=True))
        return pd.Series(finite(times), index=self.unit[who]).dropna()

    @cached_property
    def _spans(self) -> Floats:
        by_unit = self._marks.groupby(level=0)
        spans: Floats = (by_unit.max() - by_unit.min()).to_numpy()
        return spans[spans > 0]

    @property
    def is_undated(self) -> bool:
        """Whether nothing sets a scale of time, as when only who was infected is known."""
        return not len(self._spans)

    @property
    def span(self) -> float:
        """How long the record of one outbreak runs."""
        return 1.0 if self.is_undated else float(self._spans.mean())

    @cached_property
    def follow_up(self) -> float:
        """How long an individual is there to be infected."""
        episodes = self.population.episodes
        if episodes is None or self.is_undated:
            return self.span
        first, last = self._marks.min(), self._marks.max()
        stays = np.clip(episodes.stop, first, last) - np.clip(episodes.start, first, last)
        return min(float(stays.sum()) / len(np.unique(episodes.who)), self.span) or self.span

    @cached_property
    def generation(self) -> float:
        """A rough time from one case to the next: an outbreak of n cases rises and falls in about 2 log n of them."""
        by_unit = pd.Series(self.case_times, index=self.unit[self.infections.who]).dropna().groupby(level=0)
        counts, variances = by_unit.count(), by_unit.var()
        if (variances > 0).any():
            sd = np.sqrt((variances * (counts - 1)).sum() / (counts - 1).sum())
            return float(4 * sd / (2 * np.log(counts[counts > 1].mean())))
        if self.tests is not None:
            gaps = np.diff(self.tests.time)[np.diff(self.tests.who) == 0]
            if (gaps > 0).any():
                # A study is designed to see an infection several times, and to outlast it.
                return float(np.sqrt(gaps[gaps > 0].mean() * self.follow_up))
        return self.span / 4

    def lengths(self, first: str, second: str) -> Floats:
        """Those of the period between two events that the record gives."""
        lengths = self.times_of(second) - self.times_of(first)
        return np.maximum(lengths[np.isfinite(lengths)], 0)
