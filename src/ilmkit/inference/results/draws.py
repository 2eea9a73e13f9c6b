"""What a run of the sampler hands over."""

from dataclasses import dataclass, field, replace

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit.inference.record.record import Record


def _unset() -> Floats:
    return np.zeros(0)


@dataclass(frozen=True)
class Draws:
    """The draws of every chain, after tuning.

    Cases are in the order of `Record.cases`, and events in the order of `Model.events`. An event that had not happened
    by the end of the window, or by a cull, holds the later time at which it would have.
    """

    names: tuple[str, ...]  # the estimated parameters, in the order of `Model.priors`; there may be none
    values: Floats  # (chain, draw, parameter)
    transmission: Floats  # (chain, draw): the transmission log likelihood
    periods: Floats  # (chain, draw): the periods' log likelihood; NaN if the model has no periods
    period_means: Floats  # (chain, draw, period): each period's average length over the cases
    undetected: Ints  # (chain, draw): how many undetected infections there are
    kept: Ints  # (kept,): the draws whose event times are stored; empty if every time is recorded
    times: Floats  # (chain, kept, case, event)
    hidden: Ints  # (row, 3): chain, place in `kept` and individual of each unrecorded infection, sorted
    hidden_times: Floats  # (row, event)
    acceptance: dict[str, Floats]  # by kind of move, (chain,)
    # (chain, kept, parameter). Thinning by `Fit.select` may drop the draws in `kept`; their parameters are then here.
    kept_values: Floats | None = None
    observation: Floats = field(default_factory=_unset)  # (chain, draw): the observations' log likelihood
    trend: Floats = field(default_factory=_unset)  # (chain, draw, step): its log, from step 0; no steps without a trend
    kept_trend: Floats | None = None  # (chain, kept, step), like `kept_values`

    def __post_init__(self) -> None:
        if self.observation.ndim == 1:
            vars(self).update(observation=np.zeros(self.transmission.shape))
        if self.trend.ndim == 1:
            vars(self).update(trend=np.zeros((*self.transmission.shape, 0)))


def from_seeds(record: Record, draws: Draws) -> Draws:
    """The same draws, with the times of each undated unit counted from its seed."""
    if not record.floating.any() or not draws.times.size:
        return draws
    unit, owner = record.unit[record.cases], (*draws.hidden[:, :2].T, record.unit[draws.hidden[:, 2]])
    first = np.full((*draws.times.shape[:2], len(record.floating)), np.inf)
    np.minimum.at(first.T, unit, draws.times[..., 0].T)
    np.minimum.at(first, owner, draws.hidden_times[:, 0])
    first[..., ~record.floating] = 0
    return replace(
        draws, times=draws.times - first[..., unit, None], hidden_times=draws.hidden_times - first[owner][:, None]
    )


@dataclass(frozen=True)
class Settings:
    """How a fit was run. Every value can be written as JSON."""

    seed: int  # the one given, or the one drawn for the run
    chains: int
    draws: int | None  # as asked for; None means "until converged"
    tune: int | None  # as asked for
    thin: int
    target_ess: float
    undetected: bool | str | None  # as asked for; `Record.detection` says what came of it
    tuning: dict[str, object] | None  # the manual controls, if any
    tuned: int  # tuning iterations that each chain ran
    stopped: str  # "converged", "draws" (ran as many as asked), "cap" or "interrupted"
    seconds: float
