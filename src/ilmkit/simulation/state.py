"""What a policy written in Python sees, and what it can do."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ilmkit._arrays import Bools, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.ids import rows_of
from ilmkit.engine.simulator.state import CULL, VACCINATE_SUSCEPTIBLE
from ilmkit.simulation.backdrop import Backdrop
from ilmkit.simulation.chance import probability
from ilmkit.simulation.run import Actions, Run

_STATE_AFTER = {"infectious": "infectious", "notification": "notified", "removal": "removed"}


class State:
    """A run at one of a policy's checks.

    Attributes:
        time: The time of the check: a date, if the data have dates.
        rng: A NumPy generator for the policy's own random choices, which keeps them tied to the run's seed.
    """

    def __init__(
        self,
        backdrop: Backdrop,
        time: float,
        rng: np.random.Generator,
        so_far: Callable[[], Run],
        act: Callable[[int, Ints, float], None],
    ) -> None:
        self.time = backdrop.clock.from_number(time)
        self.rng = rng
        self._backdrop, self._so_far, self._act = backdrop, so_far, act
        self._current = True  # until the policy returns, and the run moves on

    @cached_property
    def frame(self) -> pd.DataFrame:
        """A row for each individual, with all that has happened so far and nothing that is still to come.

        It has the columns of `Outbreak.to_frame`, with `culled` and `vaccination_time` always among them, and `state`:
        susceptible, latent, infectious, notified, removed or culled. A time that has not come is blank. The ids are
        both the index and the column `id`. A column of the data that is called `state` becomes `state_`.

        With reinfection the times are those of the latest infection. Where they apply, the true-or-false columns
        `present` and `reported` follow.
        """
        self._require_current()
        backdrop, run = copy(self._backdrop), _latest(self._so_far())
        backdrop.population, backdrop.other_times = replace(backdrop.population, tests=None), {}
        population, events, happened = backdrop.population, backdrop.events, run.happened()
        frame = backdrop.outbreak(run, unreported=True).to_frame()
        flags = self._flags(run)
        frame = frame.rename(columns={name: f"{name}_" for name in ("state", *flags)})
        state = np.full(len(population), "susceptible", dtype=object)
        state[run.who] = "latent" if "infectious" in events else "infectious"
        columns = {"culled": run.culled, "vaccination_time": run.vaccinated}
        for column, event in enumerate(events):
            past = happened[:, column] < np.inf
            columns[event] = Actions(run.who[past], happened[past, column])
            if backdrop.model.reinfects and event == events[-1]:
                state[run.who[past]] = "susceptible"
            elif event in _STATE_AFTER:
                state[run.who[past]] = _STATE_AFTER[event]
        state[run.culled.who] = "culled"
        for name, (who, times) in columns.items():
            values = np.full(len(population), np.nan)
            values[who] = times
            frame[name] = backdrop.clock.from_numbers(values)
        frame["state"] = state
        frame.index = population.ids.rename(None)
        return frame.assign(**flags)

    def _flags(self, run: Run) -> dict[str, Bools]:
        backdrop, flags = self._backdrop, {}
        episodes, everyone = backdrop.population.episodes, np.arange(len(backdrop.population))
        if episodes is not None:
            current = episodes.who[(episodes.start <= run.until) & (run.until < episodes.stop)]
            flags["present"] = np.isin(everyone, current) | ~np.isin(everyone, episodes.who)
        if backdrop.under_reported:
            flags["reported"] = np.isin(everyone, run.who[run.reported])
        return flags

    def cull(self, ids: Any) -> None:
        """Cull these now: one id, several, or a true-or-false column of `frame`. The removed are left as they are."""
        self._apply(CULL, self._rows(ids, "state.cull"), 1.0)

    def vaccinate(self, ids: Any, efficacy: float = 1.0) -> None:
        """Multiply by `1 - efficacy` the susceptibility of those who are susceptible and not yet vaccinated."""
        protection = 1 - probability(efficacy, "state.vaccinate: efficacy")
        self._apply(VACCINATE_SUSCEPTIBLE, self._rows(ids, "state.vaccinate"), protection)

    def _require_current(self) -> None:
        if not self._current:
            raise ModelError("A policy's state is valid only during its check. To look at it later, keep state.frame.")

    def _apply(self, action: int, rows: Ints, protection: float) -> None:
        self._require_current()
        self._act(action, rows, protection)
        vars(self).pop("frame", None)

    def _rows(self, ids: Any, what: str) -> Ints:
        population = self._backdrop.population
        if isinstance(ids, pd.DataFrame):
            ids = ids.get("id", ids.index)
        if isinstance(ids, pd.Series) and pd.api.types.is_bool_dtype(ids) and ids.index.isin(population.ids).all():
            ids = ids.index[ids.fillna(False)]
        elif isinstance(ids, list | np.ndarray | pd.Series) and np.asarray(ids).dtype == bool:
            if np.shape(ids) != (len(population),):
                raise DataError(f"{what}: a true-or-false list needs one entry for each of {len(population)} rows.")
            return np.flatnonzero(ids)
        return np.array(rows_of(population.ids, ids, what), dtype=np.int64)


def _latest(run: Run) -> Run:
    """Each individual's latest infection, of those that have happened."""
    rows = np.lexsort((run.course[:, 0], run.who))
    rows = rows[run.course[rows, 0] <= run.horizon[rows]]
    rows = rows[np.diff(run.who[rows], append=-1) != 0]
    by_case = ("who", "course", "horizon", "infector", "reported")
    return replace(run, **{name: getattr(run, name)[rows] for name in by_case})
