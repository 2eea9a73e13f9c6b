"""Studies simulated by ilmkit, all kept to the day. `examples/make_studies.py` made their files."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ilmkit.data.outbreak import Outbreak
from ilmkit.data.timeline import IMPORTED, SEED, SPARK, Infections, Timeline
from ilmkit.io.model_file import read_model
from ilmkit.model.model import Model, resolve

_FILES = Path(__file__).with_name("study_files")


@dataclass(frozen=True)
class Truth:
    """What the simulation knew, and a fit has to infer.

    Attributes:
        params: The true value of each parameter that the study's model estimates.
        outbreak: Every infection, with its exact times and its infector. It has no tests.
    """

    params: dict[str, float]
    outbreak: Outbreak


def _outbreak(name: str, label: str, **options: Any) -> Outbreak:
    outbreak = Outbreak.from_frame(pd.read_csv(_FILES / name / "people.csv"), resolution="day", **options)
    return replace(outbreak, population=replace(outbreak.population, label=f"the simulated {label}"))


def _model(name: str) -> Model:
    return read_model(_FILES / name / "model.toml")


def _truth(name: str, recorded: Outbreak) -> Truth:
    model, values = _model(name), resolve(read_model(_FILES / name / "true_model.toml"))
    population, table = recorded.population, pd.read_csv(_FILES / name / "true_infections.csv")
    days = {event: population.clock.from_dates(pd.to_datetime(table[event]).to_numpy()) for event in model.events}
    codes = dict(zip(population.ids, range(len(population)), strict=True))
    sources = {**codes, "seed": SEED, "spark": SPARK, "imported": IMPORTED}
    infections = Infections(
        table["id"].map(codes).to_numpy(),
        {event: np.where(np.isnan(times), np.inf, times) for event, times in days.items()},
        infector=table["infector"].map(sources).to_numpy(),
    )
    tests = population.tests
    window = {} if tests is None else {"start": tests.time.min(), "end": _last_day(recorded) + 1}
    timeline = Timeline.from_infections(len(population), infections, **window)
    whole = Outbreak(replace(population.in_continuous_time(), tests=None), timeline)
    return Truth({name: values[name] for name in model.priors}, whole)


def _last_day(outbreak: Outbreak) -> float:
    episodes, tests = outbreak.population.episodes, outbreak.population.tests
    return float(np.concatenate([*([tests.time] if tests else []), *([episodes.stop] if episodes else [])]).max())


def households() -> Outbreak:
    """Simulated data: 120 households, each a separate outbreak with one introduction.

    Each member has a `household`, is or is not a `child`, and is known to have been `infected` or not. Most cases have
    the date on which their symptoms began, as their `notification`.
    """
    return _outbreak(
        "households", "households", separate="household", groups=["household"], columns={"infected": "infected"}
    )


def households_model() -> Model:
    """The model that `households()` was simulated from, with priors in place of the true parameters."""
    return _model("households")


def households_truth() -> Truth:
    """The true parameters (`.params`) and infections (`.outbreak`) behind `households()`."""
    return _truth("households", households())


def ward() -> Outbreak:
    """Simulated data: carriage on a ward with two bays, over 16 weeks.

    Each patient has an episode in a `bay`, and an imperfect swab on admission and twice a week. No infection is dated.
    """
    folder = _FILES / "ward"
    return _outbreak("ward", "ward", episodes=folder / "episodes.csv", tests=folder / "tests.csv", groups=["bay"])


def ward_model() -> Model:
    """The SI model that `ward()` was simulated from, with priors in place of the true parameters."""
    return _model("ward")


def ward_truth() -> Truth:
    """The true parameters (`.params`) and infections (`.outbreak`) behind `ward()`."""
    return _truth("ward", ward())


def herd() -> Outbreak:
    """Simulated data: 80 calves in ten pens, which can be infected again and again.

    Each has a `pen`, and an imperfect test twice a week for twelve weeks. No infection is dated.
    """
    return _outbreak("herd", "herd", tests=_FILES / "herd" / "tests.csv", groups=["pen"])


def herd_model() -> Model:
    """The SIS model that `herd()` was simulated from, with priors in place of the true parameters."""
    return _model("herd")


def herd_truth() -> Truth:
    """The true parameters (`.params`) and infections (`.outbreak`) behind `herd()`."""
    return _truth("herd", herd())


def ban() -> Outbreak:
    """Simulated data: an outbreak among 500 farms, which is over, with a ban on movements from 29 March 2024.

    Farms have places in km and an undirected network `trade`. Cases have the dates of their notification and removal.
    The calendar has the column `ban`.
    """
    folder = _FILES / "ban"
    return _outbreak("ban", "farms", networks={"trade": folder / "trade.csv"}, calendar=folder / "calendar.csv")


def ban_model() -> Model:
    """The SINR model that `ban()` was simulated from, with priors in place of the true parameters."""
    return _model("ban")


def ban_truth() -> Truth:
    """The true parameters (`.params`) and infections (`.outbreak`) behind `ban()`."""
    return _truth("ban", ban())
