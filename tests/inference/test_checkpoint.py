import contextlib
import json
import pickle
import shutil
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest

import ilmkit as ilm
from ilmkit.inference.sampling import run as running
from ilmkit.inference.storage.checkpoint import _fingerprint_of_version_1
from tests.inference.studies import study
from tests.inference.test_fitting import SMALLPOX, same_draws, smallpox
from verification.designs import DESIGNS

pytestmark = pytest.mark.filterwarnings("ignore::ilmkit.IlmWarning")
DESIGN = DESIGNS["SINR, notifications alone, culling"]

SAVED, SAVED_OPTIONS = (
    Path(__file__).parent / "saved" / "checkpoint_version_1.npz",
    {"chains": 2, "draws": 16, "tune": 120},
)


def cut_smallpox():
    return ilm.datasets.abakaliki().as_of(30)


@pytest.fixture(scope="module")
def outbreak():
    return DESIGN.replicate(np.random.default_rng(2))[2]


def interrupt_after(monkeypatch, steps):
    step, left = running.step, iter(range(steps))

    def interrupted(*arguments):
        if next(left, None) is None:
            raise KeyboardInterrupt
        return step(*arguments)

    monkeypatch.setattr(running, "step", interrupted)


def test_resuming_after_every_step_gives_the_unbroken_draws(outbreak, tmp_path, monkeypatch):
    options = {"target_ess": 500, "chains": 2, "thin": 2}
    unbroken, partial, seed = ilm.fit(DESIGN.model, outbreak, seed=3, **options), [], 3
    for _ in range(50):
        with monkeypatch.context() as patch:
            interrupt_after(patch, 1)
            try:
                partial.append(ilm.fit(DESIGN.model, outbreak, seed=seed, checkpoint=tmp_path / "run", **options))
            except KeyboardInterrupt:
                assert not partial  # only while tuning, when there are no draws to give
        seed = None
        if partial and partial[-1].settings.stopped != "interrupted":
            break
    assert same_draws(partial[-1], unbroken)
    first = partial[0]._draws.values
    assert partial[0].settings.stopped == "interrupted"
    assert np.array_equal(first, unbroken._draws.values[:, : first.shape[1]])


def test_a_killed_process_resumes_to_the_same_draws(outbreak, tmp_path):
    options = {"seed": 3, "chains": 2, "draws": 8000, "cores": 1}
    unbroken, path = ilm.fit(DESIGN.model, outbreak, **options), tmp_path / "run"
    (tmp_path / "job").write_bytes(pickle.dumps((DESIGN.model, outbreak, options | {"checkpoint": path})))
    script = "import ilmkit, pickle, sys; m, o, k = pickle.load(open(sys.argv[1], 'rb')); ilmkit.fit(m, o, **k)"
    reached = set()
    for delay in (0.0, 0.05, 0.2):
        before = path.stat().st_mtime_ns if path.exists() else 0
        process = subprocess.Popen([sys.executable, "-c", script, tmp_path / "job"])
        for _ in range(2 if before else 1):  # a resumed run first writes what it read
            while process.poll() is None and (not path.exists() or path.stat().st_mtime_ns == before):
                time.sleep(0.005)
            before = path.stat().st_mtime_ns
        time.sleep(delay)
        process.kill()
        process.wait()
        header = json.loads(np.load(path)["header"].tobytes())
        reached.add((header["tuned"], header["done"]))
    assert len(reached) > 1
    assert same_draws(ilm.fit(DESIGN.model, outbreak, checkpoint=path, **options), unbroken)


def test_a_checkpoint_of_something_else_is_refused_and_left_whole(tmp_path):
    path, options = tmp_path / "run", {"draws": 20, "tune": 20}
    smallpox(checkpoint=path, **options)
    whole, data = path.read_bytes(), ilm.datasets.abakaliki()
    with pytest.raises(ilm.DataError, match="other data"):
        ilm.fit(SMALLPOX, ilm.Outbreak.from_frame(data.to_frame()[:-1]), checkpoint=path, **options)
    with pytest.raises(ilm.ModelError, match="another model"):
        ilm.fit(SMALLPOX.with_params({"spark": 1e-4}), data, checkpoint=path, **options)
    with pytest.raises(ilm.ModelError, match="seed=1, not 2"):
        smallpox(checkpoint=path, seed=2, **options)
    assert path.read_bytes() == whole

    arrays = dict(np.load(path))
    header = json.loads(arrays["header"].tobytes()) | {"format_version": 3}
    np.savez(tmp_path / "newer.npz", **arrays | {"header": np.frombuffer(json.dumps(header).encode(), np.uint8)})
    with pytest.raises(ilm.DataError, match="Upgrade"):
        smallpox(checkpoint=tmp_path / "newer.npz", **options)
    np.save(tmp_path / "array.npy", np.zeros(3))
    for content in (whole[: len(whole) // 2], b"id,removal\n1,0\n", (tmp_path / "array.npy").read_bytes()):
        path.write_bytes(content)
        with pytest.raises(ilm.DataError, match="not a checkpoint, or it is damaged"):
            smallpox(checkpoint=path, **options)
        assert path.read_bytes() == content


def test_a_checkpoint_of_another_custom_kernel_is_refused(outbreak, tmp_path):
    def fit(function):
        parts = {name: getattr(DESIGN.model, name) for name in ("susceptibility", "incubation", "delay")}
        model = ilm.Model("SINR", distance=ilm.CustomKernel(function, beta=ilm.Gamma(4, 4)), **parts)
        return ilm.fit(model, outbreak, draws=10, tune=10, seed=1, checkpoint=tmp_path / "run")

    assert same_draws(fit(lambda d, beta: np.exp(-beta * d)), fit(lambda d, beta: np.exp(-d * beta)))
    with pytest.raises(ilm.ModelError, match="another model"):
        fit(lambda d, beta: 1 / (1 + d**beta))


def test_an_unwritable_checkpoint_is_found_before_sampling(tmp_path, monkeypatch):
    monkeypatch.delattr(running, "begin")
    with pytest.raises(ilm.IlmError, match="cannot be written"):
        smallpox(checkpoint=tmp_path / "absent" / "run")


KINDS_OF_STUDY = {
    10: lambda model, population: model.trend and population.clock.resolution,
    35: lambda model, population: model.reinfects and model.tests and model.imported != 0,
    49: lambda model, population: model.profile and population.units is not None,
    156: lambda model, population: model.reporting != 1 and population.episodes and population.dated,
}


@pytest.mark.parametrize("seed", KINDS_OF_STUDY)
def test_every_kind_of_model_resumes_to_the_unbroken_draws(seed, tmp_path, monkeypatch):
    found = study(seed)
    assert KINDS_OF_STUDY[seed](found.model, found.outbreak.population)
    monkeypatch.setattr(running, "chunk_length", lambda *_: 20)
    options = {"chains": 2, "draws": 40, "tune": 60, "seed": 3, "cores": 1}
    unbroken, resumed = ilm.fit(found.model, found.outbreak, **options), None
    while resumed is None or resumed.settings.stopped == "interrupted":
        with monkeypatch.context() as patch, contextlib.suppress(KeyboardInterrupt):
            interrupt_after(patch, 1)
            resumed = ilm.fit(found.model, found.outbreak, checkpoint=tmp_path / "run", **options)
    np.testing.assert_equal(vars(resumed._draws), vars(unbroken._draws))


def test_a_checkpoint_of_format_version_1_resumes(tmp_path):
    """The file is of an interrupted fit, with undetected infections. It must never be made again."""
    shutil.copy(SAVED, tmp_path / "run")
    saved = np.load(SAVED)["rows"]
    fit = ilm.fit(SMALLPOX, cut_smallpox(), checkpoint=tmp_path / "run", **SAVED_OPTIONS)
    assert (fit.settings.seed, fit.settings.stopped, saved.shape[1]) == (7, "draws", 8)
    assert np.array_equal(fit._draws.values[:, :8], saved[:, :, :2])
    assert fit._draws.times.shape[:2] == (2, 16)
    assert len(fit._draws.hidden) > 0


@pytest.mark.parametrize(("stage", "made"), [("tuning", 0), ("sampling", 20)])
def test_a_half_finished_run_of_release_1_0_resumes(stage, made, tmp_path):
    """That release wrote the files, which must never be made again."""
    saved = SAVED.with_name(f"release_1_0_{stage}.npz")
    shutil.copy(saved, tmp_path / "run")
    fit = ilm.fit(SMALLPOX, cut_smallpox(), checkpoint=tmp_path / "run", chains=2, draws=40, tune=300)
    draws = fit._draws
    assert (fit.settings.seed, fit.settings.tuned, draws.times.shape[:2]) == (11, 300, (2, 40))
    rows = np.dstack([draws.values, draws.transmission, draws.periods, draws.undetected, draws.period_means])
    assert np.isfinite(rows).all()
    assert np.array_equal(rows[:, :made], np.load(saved)["rows"][:, :made, [0, 1, 2, 3, 4, 6]])
    assert not draws.observation.any()


def test_an_event_history_is_known_by_the_digest_that_release_1_0_gave_it(reference):
    outbreak = ilm.read_outbreak(reference / "data" / "foo_event_history.csv.gz")
    assert _fingerprint_of_version_1(outbreak) == "02ff5b4412e8377d4277038fc4be2dc8f364b7b44f97208efdf1c2c01ba5d28f"
