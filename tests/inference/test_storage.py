import dataclasses
import pickle
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse

import ilmkit as ilm
from ilmkit.data.serial import fingerprint
from ilmkit.inference.results.joint import kept_trend, kept_values
from tests import made_up


def assert_same(read, fit):
    assert (read.model, read.settings) == (fit.model, fit.settings)
    assert fingerprint(read.outbreak) == fingerprint(fit.outbreak)
    first, second = (
        vars(dataclasses.replace(draws, kept_values=kept_values(draws), kept_trend=kept_trend(draws)))
        for draws in (read._draws, fit._draws)
    )
    np.testing.assert_equal(first, second)
    assert str(read) == str(fit)


@pytest.fixture(scope="module")
def fit():
    return made_up.fit(made_up.model(), made_up.partly_observed())


@pytest.fixture
def path(fit, tmp_path):
    fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def odd_text():
    names = ["a/b", "a%2Fb", "é \x00\n$", "x" * 300]
    table = pd.DataFrame({"id": ["=1+1", "a\x00b", "007"], "infection": [0, None, None], "removal": [2, 3, None]})
    outbreak = ilm.Outbreak.from_frame(table.assign(**dict.fromkeys(names, 1.5)))
    model = ilm.Model("SIR", susceptibility=dict.fromkeys(names, made_up.FREE), infectious=ilm.Period(rate=1))
    return made_up.fit(model, outbreak)


def nothing_estimated():
    table = pd.DataFrame({"infection": [0, 1, None]})
    return made_up.fit(ilm.Model("SI"), ilm.Outbreak.from_frame(table, networks={"none": sparse.csr_array((3, 3))}))


FITS = {
    "undetected": lambda: made_up.fit(made_up.model(), made_up.partly_observed()),
    "selected": lambda: made_up.fit(made_up.model(), made_up.partly_observed()).select(1, 3),
    "all known": lambda: made_up.fit(made_up.model(), made_up.outbreak()),
    "no draws": lambda: made_up.fit(made_up.model(), made_up.partly_observed(), length=0, stopped="interrupted"),
    "odd text": odd_text,
    "nothing estimated": nothing_estimated,
}


@pytest.mark.parametrize("kind", FITS)
def test_round_trip(kind, tmp_path):
    fit = FITS[kind]()
    fit.save(tmp_path / "fit.nc")
    assert_same(ilm.read_fit(tmp_path / "fit.nc"), fit)


def test_the_file_is_in_arvizs_layout(fit, path):
    with xr.open_datatree(path) as tree:
        assert tree.attrs["format_version"] == 1
        for group, node in fit.to_datatree().children.items():
            xr.testing.assert_equal(tree[group].to_dataset(), node.to_dataset())
        assert tree["posterior"]["transmissibility.cows%2Fha"].dims == ("chain", "draw")


def test_a_custom_kernel_needs_its_own_function(tmp_path):
    fit, path = made_up.fit(made_up.model("custom"), made_up.outbreak()), tmp_path / "fit.nc"
    fit.save(path)
    assert_same(ilm.read_fit(path, kernel=made_up.bump), fit)
    with pytest.raises(ilm.ModelError, match="kernel="):
        ilm.read_fit(path)
    with pytest.raises(ilm.ModelError, match="does not give the values"):
        ilm.read_fit(path, kernel=lambda d, width: np.exp(-d / width))


@pytest.mark.parametrize("share", [0, 0.001, 0.3, 0.999])
def test_a_truncated_file(path, share):
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(ilm.DataError, match=r"fit\.nc: this fit is truncated"):
        ilm.read_fit(path)


def test_a_changed_number_or_model_is_noticed(fit, path):
    whole = path.read_bytes()
    for old, new in [(fit._draws.transmission[0, :1].tobytes(), bytes(8)), (b"spark = 0.01", b"spark = 0.02")]:
        path.write_bytes(whole.replace(old, new))
        with pytest.raises(ilm.DataError, match="checksum"):
            ilm.read_fit(path)


def test_a_newer_file(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 3
    with pytest.raises(ilm.DataError, match="version 3 by a newer ilmkit"):
        ilm.read_fit(path)


def test_files_that_are_not_fits(fit, tmp_path):
    (tmp_path / "table").write_text("id,x,y\n")
    (tmp_path / "pickle").write_bytes(pickle.dumps(fit))
    fit.to_datatree().to_netcdf(tmp_path / "draws", engine="h5netcdf")
    for name in ("table", "pickle", "draws"):
        with pytest.raises(ilm.DataError, match="not a fit saved by ilmkit"):
            ilm.read_fit(tmp_path / name)
    for name in ("absent", "."):
        with pytest.raises(ilm.DataError, match="cannot be read"):
            ilm.read_fit(tmp_path / name)


def test_nothing_is_read_from_outside_the_file_or_beyond_its_size(path):
    with h5py.File(path, "r+") as file:
        file["outbreak"].create_dataset("huge", (10**6, 10**6), float, chunks=(10, 10))
    with pytest.raises(ilm.DataError, match="far more than its size"):
        ilm.read_fit(path)
    with h5py.File(path, "r+") as file:
        file["outbreak/elsewhere"] = h5py.ExternalLink(path.with_name("other.nc"), "/")
    with pytest.raises(ilm.DataError, match="elsewhere is not what it should be"):
        ilm.read_fit(path)


def test_a_failed_write_leaves_the_old_file(fit, path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("os.fsync", full_disk)
        with pytest.raises(ilm.IlmError, match="No space left"):
            fit.select(start=3).save(path)
    assert_same(ilm.read_fit(path), fit)
    assert [file.name for file in path.parent.iterdir()] == ["fit.nc"]


def test_a_file_of_format_version_1_still_opens():
    """Never write this file again: it stands for those that users have."""
    fit = ilm.read_fit(Path(__file__).parent / "saved" / "fit_version_1.nc")
    assert fit.model == made_up.model()
    assert fit.settings.seed == 2**127 + 1
    pd.testing.assert_frame_equal(fit.outbreak.to_frame(), made_up.partly_observed().to_frame())
    assert (fit.outbreak.population.networks["trade"] != made_up.outbreak().population.networks["trade"]).nnz == 0
    assert fit.summary().loc["transmissibility.cows/ha", "mean"] == pytest.approx(1.26754820)
    assert fit.event_times().loc["f10", "mean"] == pytest.approx(3.30268604)
    assert ilm.undetected(fit).sum() == 2.0


def test_a_fit_saved_by_release_1_0_opens_whole():
    """Never write this file again. The figures are those that release printed."""
    fit = ilm.read_fit(Path(__file__).parent / "saved" / "release_1_0.nc")
    assert fit.summary()["mean"].to_list() == pytest.approx(
        [0.00342897, 2.27905555, 0.447342, 0.698363, 1.201271], 1e-5
    )
    assert fit.event_times().iloc[3]["mean"] == pd.Timestamp("2024-03-02 03:33:05.865803")
    assert ilm.undetected(fit).sum() == pytest.approx(9.35)
    assert (len(fit.outbreak.population), list(fit.outbreak.population.networks)) == (400, ["trade"])
