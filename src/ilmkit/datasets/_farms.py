"""A farm outbreak simulated by ilmkit. `examples/make_farms.py` made its files."""

from dataclasses import dataclass, replace
from pathlib import Path

import pandas as pd

from ilmkit.data.outbreak import Outbreak
from ilmkit.io.model_file import read_model
from ilmkit.model.model import Model, resolve

_FILES = Path(__file__).with_name("farm_files")


@dataclass(frozen=True)
class FarmTruth:
    """What the simulation knew, and a fit has to infer.

    Attributes:
        params: The true value of each parameter that `farms_model()` estimates.
        outbreak: The outbreak with its infection times and infectors.
    """

    params: dict[str, float]
    outbreak: Outbreak


def _outbreak(frame: pd.DataFrame) -> Outbreak:
    outbreak = Outbreak.from_frame(frame, networks={"trade": _FILES / "trade.csv"})
    return replace(outbreak, population=replace(outbreak.population, label="the simulated farms"))


def farms() -> Outbreak:
    """Simulated data: an outbreak among 400 cattle farms, which is over. No real farm is in it.

    Farms have places in km, a herd size `cattle` and an undirected network `trade`. Cases have the dates of their
    notification and removal, but not of their infection.
    """
    return _outbreak(pd.read_csv(_FILES / "farms.csv"))


def farms_model() -> Model:
    """The SINR model that `farms()` was simulated from, with priors in place of the true parameters."""
    return read_model(_FILES / "model.toml")


def farms_truth() -> FarmTruth:
    """The true parameters (`.params`) and the fully observed outbreak (`.outbreak`) behind `farms()`."""
    values = resolve(read_model(_FILES / "true_model.toml"))
    frame = pd.read_csv(_FILES / "farms.csv").merge(pd.read_csv(_FILES / "true_infections.csv"), how="left", on="id")
    return FarmTruth({name: values[name] for name in farms_model().priors}, _outbreak(frame))
