"""A run on disk: a NumPy archive of plain arrays, with a JSON header. docs/formats.md describes it."""

import json
import os
import time
import zipfile
import zlib
from collections.abc import Mapping
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._atomic import check_writable, replacing
from ilmkit._errors import DataError, ModelError
from ilmkit._version import __version__
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.serial import fingerprint
from ilmkit.engine.sampler import OBSERVATION
from ilmkit.inference.sampling.chunks import State
from ilmkit.inference.sampling.run import Request, Run
from ilmkit.inference.sampling.schedule import KINDS, Move, Schedule
from ilmkit.inference.setup.problem import Events
from ilmkit.model.model import Model, resolve
from ilmkit.rates.rates import Rates

FORMAT = "ilmkit checkpoint"
FORMAT_VERSION = 2
_COUNTERS = ("stage", "goal", "done", "window", "tuned", "seconds")
_SCHEDULE_ARRAYS = ("typical", "birth_share", "centre", "factor", "reference")
_AFRESH = "Delete it or name another file to start afresh."


def _pack(events: list[Events]) -> dict[str, Any]:
    return {
        "times": np.array([each.times for each in events]),
        "hidden_count": np.array([len(each.hidden) for each in events]),
        "hidden": np.concatenate([each.hidden for each in events]),
        "hidden_times": np.concatenate([each.hidden_times for each in events]),
    }


def _unpack(arrays: dict[str, Any]) -> list[Events]:
    cuts = np.cumsum(arrays["hidden_count"])[:-1]
    parts = arrays["times"], np.split(arrays["hidden"], cuts), np.split(arrays["hidden_times"], cuts)
    return [Events(*each) for each in zip(*parts, strict=True)]


def _kernel_sample(model: Model, outbreak: Outbreak) -> Floats:
    """A file holds no code, so a custom kernel is known by its values."""
    if model.distance is None or model.distance.kind != "custom":
        return np.zeros(0)
    params = resolve(model, {name: max(prior.quantile(0.5), 1e-3) for name, prior in model.priors.items()})
    return _rates(model, outbreak).kernel_values(params, np.geomspace(1e-3, 1e6, 200))


def _rates(model: Model, outbreak: Outbreak) -> Rates:
    return Rates(model, outbreak.population, sources=outbreak.timeline.is_case)


def _from_version_1(header: dict[str, Any], arrays: dict[str, Any], index: Mapping[str, int]) -> None:
    """Bring what release 1.0 wrote up to date, in place. `index` has each parameter's place in the engine."""
    arrays["reference"] = np.zeros((0, 0))
    for move in header["moves"]:
        if move["kind"] == "prior":
            move["subject"] = index[move["name"].removesuffix(", from its prior")]
    if header["stage"] in ("tuning", "settling"):
        # Tuning now learns from other columns, so its window starts again.
        header["tuned"], header["done"] = header["tuned"] - header["done"], 0
        arrays["rows"] = arrays["counts"] = np.zeros(0)
    elif arrays["rows"].ndim > 1:
        arrays["rows"] = np.insert(arrays["rows"], arrays["logs"].shape[1] + OBSERVATION, 0.0, axis=2)


def _fingerprint_of_version_1(outbreak: Outbreak) -> str:
    """Release 1.0 left out an event history's changing columns, which come as episodes with no absence."""
    population, episodes = outbreak.population, outbreak.population.episodes
    if episodes is None or (
        np.array_equal(np.roll(episodes.start, -1), np.where(episodes.stop == np.inf, -np.inf, episodes.stop))
        and not episodes.groups
    ):
        outbreak = replace(outbreak, population=replace(population, episodes=None, calendar=None))
    return fingerprint(outbreak)


class Checkpoint:
    """The file of one run of one model on one outbreak."""

    def __init__(self, path: str | os.PathLike[str], model: Model, outbreak: Outbreak) -> None:
        self.path = Path(path).expanduser()
        check_writable(path)
        self._kernel = _kernel_sample(model, outbreak)
        self._identity = {"model": model.to_toml(), "data": fingerprint(outbreak)}
        self._model, self._outbreak, self._due = model, outbreak, 0.0

    def save(self, request: Request, run: Run, now: bool = False) -> None:
        """Write the run, unless one was written so lately that writing would slow the fit."""
        began = time.monotonic()
        if began < self._due and not now:
            return
        schedule = run.schedule
        header = {
            "format": FORMAT,
            "format_version": FORMAT_VERSION,
            "ilmkit_version": __version__,
            **self._identity,
            "request": asdict(request),
            **{name: getattr(run, name) for name in _COUNTERS},
            "random": [state.random for state in run.states],
            "moves": [asdict(move) for move in schedule.moves],
            "jumping": schedule.jumping,
            "snapshots": list(run.snapshots),
        }
        arrays = {
            "header": np.frombuffer(json.dumps(header).encode(), dtype=np.uint8),
            "logs": np.array([state.logs for state in run.states]),
            "rows": np.concatenate(run.rows, axis=1) if run.rows else np.zeros(0),
            "counts": run.counts,
            "kernel_sample": self._kernel,
            **{name: getattr(schedule, name) for name in _SCHEDULE_ARRAYS},
            **_pack([state.events for state in run.states] + [each for row in run.snapshots.values() for each in row]),
        }
        with replacing(self.path) as partial, partial.open("wb") as file:
            np.savez(file, allow_pickle=False, **arrays)
        self._due = time.monotonic() + max(0.5, 30 * (time.monotonic() - began))

    def resume(self, request: Request, any_seed: bool) -> tuple[int, Run] | None:
        """The seed and the run in the file, if there is one. With `any_seed`, the request's own seed is ignored."""
        if not self.path.exists() or not self.path.stat().st_size:
            return None
        try:
            with self.path.open("rb") as file, np.load(file, allow_pickle=False) as archive:
                arrays = dict(archive)
            header = json.loads(arrays["header"].tobytes())
            self._check(header, arrays, request, any_seed)
            if header["format_version"] == 1:
                _from_version_1(header, arrays, _rates(self._model, self._outbreak).vector.index)
            return header["request"]["seed"], self._run(header, arrays)
        except (DataError, ModelError):
            raise
        except (OSError, ValueError, KeyError, TypeError, EOFError, IndexError, zipfile.BadZipFile, zlib.error):
            raise DataError(f"{self.path}: this is not a checkpoint, or it is damaged. {_AFRESH}") from None

    def _check(self, header: dict[str, Any], arrays: dict[str, Any], request: Request, any_seed: bool) -> None:
        if header["format"] != FORMAT:
            raise ValueError(header["format"])
        if header["format_version"] > FORMAT_VERSION:
            raise DataError(
                f"{self.path}: this checkpoint has format version {header['format_version']}, and this ilmkit reads "
                f"up to version {FORMAT_VERSION}. Upgrade ilmkit to resume it."
            )
        older = header["format_version"] == 1 and header["data"] == _fingerprint_of_version_1(self._outbreak)
        if header["data"] != self._identity["data"] and not older:
            raise DataError(f"{self.path}: this checkpoint is of other data. {_AFRESH}")
        if header["model"] != self._identity["model"] or not np.allclose(
            arrays["kernel_sample"], self._kernel, rtol=1e-9, atol=0, equal_nan=True
        ):
            raise ModelError(f"{self.path}: this checkpoint is of another model. {_AFRESH}")
        for name, value in asdict(request).items():
            saved = header["request"][name]
            if saved != value and not (name == "seed" and any_seed):
                difference = "other manual tuning" if name == "controls" else f"{name}={saved}, not {value}"
                raise ModelError(
                    f"{self.path}: this checkpoint was made with {difference}. "
                    f"Give the same settings to resume it. {_AFRESH}"
                )

    def _run(self, header: dict[str, Any], arrays: dict[str, Any]) -> Run:
        events, chains = _unpack(arrays), len(header["random"])
        moves = tuple(Move(**move) for move in header["moves"])
        if any(move.kind not in KINDS for move in moves):
            raise ValueError("unknown move")
        later = events[chains:]
        return Run(
            states=tuple(map(State, arrays["logs"], events[:chains], header["random"])),
            schedule=Schedule(
                moves, jumping=tuple(header["jumping"]), **{name: arrays[name] for name in _SCHEDULE_ARRAYS}
            ),
            rows=(arrays["rows"],) if arrays["rows"].ndim > 1 else (),
            counts=arrays["counts"],
            snapshots={
                draw: tuple(later[at * chains : (at + 1) * chains]) for at, draw in enumerate(header["snapshots"])
            },
            **{name: header[name] for name in _COUNTERS},
        )
