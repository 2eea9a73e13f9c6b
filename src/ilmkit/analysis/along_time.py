"""The check along time: were infections as frequent, in each stretch, as the hazard that was spent in it says?"""

import numpy as np
import pandas as pd
from scipy.special import pdtrik, xlogy

from ilmkit._arrays import Floats
from ilmkit.analysis.smooth_tests import pooled_p_value, standard_scores
from ilmkit.analysis.stretches import joined, round_width
from ilmkit.data.clock import Clock
from ilmkit.inference.record.history import History
from ilmkit.model.model import Model

_MOST_STRETCHES = 40
_SHOWN_STRETCHES = 10
_SECOND_CHANGE = 6.0  # the deviance that a second change must gain over one alone


class AlongTime:
    """Gathers each draw's observed and expected infections. `times` are those of a typical draw."""

    def __init__(self, times: Floats, clock: Clock) -> None:
        self._clock, self.edges = clock, np.zeros(0)
        if len(times) > 1 and np.ptp(times) > 0:
            low, high = np.quantile(times, [0.01, 0.99], method="inverted_cdf")
            width = round_width((high - low) / _MOST_STRETCHES, times, clock.dated)
            # Rounding keeps an infection at 0.3 in the stretch that closes at 3 * 0.1.
            steps = np.arange(np.ceil(low / width), np.ceil(high / width))
            self.edges = np.round(steps * width, 9 - int(np.floor(np.log10(width))))
        self._observed: list[Floats] = []
        self._expected: list[Floats] = []
        self._windows: list[tuple[float, float]] = []

    def add(self, history: History, times: Floats, expected: Floats) -> None:
        self._observed.append(np.bincount(np.searchsorted(self.edges, times), minlength=len(expected)).astype(float))
        self._expected.append(expected)
        self._windows.append((history.start, history.end))

    @property
    def applies(self) -> bool:
        return bool(np.count_nonzero(self._means()[1]) > 1)

    def _means(self) -> tuple[Floats, Floats]:
        return np.mean(self._observed, axis=0), np.mean(self._expected, axis=0)

    def p_value(self) -> float:
        return pooled_p_value(np.array(list(map(standard_scores, self._observed, self._expected))))

    def table(self) -> pd.DataFrame:
        observed, expected = self._means()
        firsts = np.append(0, joined(expected, _SHOWN_STRETCHES)[1:])
        (start, end), inner = np.mean(self._windows, axis=0), self.edges[firsts[1:] - 1]
        edges = np.concatenate([[inner.min(initial=start)], inner, [inner.max(initial=end)]])
        observed, expected = np.add.reduceat(observed, firsts), np.add.reduceat(expected, firsts)
        low, high = (np.ceil(np.nan_to_num(pdtrik(share, expected))) for share in (0.025, 0.975))
        times = np.asarray(self._clock.from_numbers(edges))
        columns = {"observed": observed, "expected": expected, "low": low, "high": high}
        return pd.DataFrame({"start": times[:-1], "stop": times[1:], **columns})

    def when(self, model: Model, has_end: bool) -> str:
        """The stretch that departs most from the rest, and what to try."""
        observed, expected = (np.append(0, np.cumsum(each)) for each in self._means())
        count = len(observed) - 1
        first, last = np.triu_indices(count + 1, 1)
        first, last = first[first > 0], last[first > 0]  # a change at one time is the stretch from then to the end
        seen, due = observed[last] - observed[first], expected[last] - expected[first]
        rest_seen, rest_due = observed[-1] - seen, expected[-1] - due
        with np.errstate(all="ignore"):
            deviance = 2 * (xlogy(seen, seen / due) + xlogy(rest_seen, rest_seen / rest_due))
        best = np.argmax(np.where(np.isfinite(deviance), deviance - _SECOND_CHANGE * (last < count), -np.inf))
        begin = self._clock.show(self.edges[first[best] - 1])
        stretch, rest, terms = f"After {begin}", "before it", f'the term "since:{begin}"'
        if last[best] < count:
            close = self._clock.show(self.edges[last[best] - 1])
            stretch, rest = f"From {begin} to {close}", "at other times"
            terms = f'the terms "since:{begin}" and "since:{close}"'
        slower = seen[best] * rest_due[best] < rest_seen[best] * due[best]
        trend = "add a Trend" if model.trend is None else "give the Trend shorter steps or a larger sd"
        cut_short = "If the record stopped before the outbreak did, give its end (--end). "
        cut_short *= bool(slower and last[best] == count and not has_end)
        return (
            f"{stretch}, spread was {'slower' if slower else 'faster'} than the model says: {seen[best]:,.0f} "
            f"infections against {due[best]:,.0f} expected, and {rest_seen[best]:,.0f} against {rest_due[best]:,.0f} "
            f"{rest}. {cut_short}If something changed at about that time, give transmissibility {terms} with a Ratio; "
            f"if no one can date the change, {trend}."
        )
