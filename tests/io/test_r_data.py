import numpy as np
import pandas as pd
import pytest
import rdata

import ilmkit as ilm


@pytest.mark.parametrize(
    ("name", "item", "twin"),
    [
        ("NetworkData", None, "network_sir"),
        ("NetworkDataSINR", None, "network_sinr"),
        ("SpatialData", None, "spatial_sir"),
        ("SpatialNetData", "SpatialNetData", "spatial_network_sir"),
        ("tswv", "tswvsir", "tswv_sir"),
        ("tswv", "tswv$tswvsinr", "tswv_sinr"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*like a flag")
def test_epiilmct_files_equal_their_csv_twins(reference, name, item, twin):
    outbreak = ilm.read_outbreak(reference / f"epiilmct/{name}.RData", item=item)
    if twin == "tswv_sinr":
        outbreak = outbreak.hide("infection", "removal", keep=[83], after=1)
    edges = reference / f"data/{twin}_edges.csv" if "network" in twin else None
    expected = ilm.read_outbreak(reference / f"data/{twin}.csv", networks=edges)
    pd.testing.assert_frame_equal(outbreak.to_frame(), expected.to_frame(), check_exact=True, check_dtype=False)
    assert list(outbreak.population.networks) == list(expected.population.networks)
    for network, matrix in expected.population.networks.items():
        assert (outbreak.population.networks[network] != matrix).nnz == 0


def test_one_of_several_objects_must_be_chosen(reference):
    for item in (None, "other"):
        with pytest.raises(ilm.DataError, match=r"tswvsir.*tswvsinr"):
            ilm.read_outbreak(reference / "epiilmct/tswv.RData", item=item)


def test_the_event_history_equals_its_csv_twin(reference):
    outbreak = ilm.read_outbreak(reference / "data/foo_event_history.csv.gz")
    assert list(outbreak.population.episodes.columns) == ["z2", "B1", "B2"]
    expected = ilm.read_outbreak(reference / "data/foo.csv").to_frame()
    pd.testing.assert_frame_equal(outbreak.to_frame().drop(columns="z1"), expected, rtol=1e-13, atol=0)
    assert (outbreak.start, outbreak.end) == (None, None)


def test_an_rds_data_frame(tmp_path):
    frame = pd.DataFrame({"id": ["a", "b"], "type": pd.Categorical(["p", "q"]), "removal": [2.5, np.nan]})
    rdata.write_rds(tmp_path / "a.rds", frame)
    expected = ilm.Outbreak.from_frame(frame).to_frame()
    pd.testing.assert_frame_equal(ilm.read_outbreak(tmp_path / "a.rds").to_frame(), expected)


def test_an_rds_epidemic(tmp_path):
    epidat = np.array([[2, 3, 3, 0], [1, np.inf, 0, np.inf]])
    rdata.write_rds(tmp_path / "a.rds", {"epidat": epidat, "location": np.array([[5.0, 6], [7, 8]]), "network": None})
    frame = ilm.read_outbreak(tmp_path / "a.rds").to_frame()
    np.testing.assert_array_equal(frame.drop(columns="id"), [[5, 6, np.nan, np.nan], [7, 8, 0, 3]])


SINR = "2,5,3,2,2,0\n1,Inf,0,Inf,0,Inf\n"


@pytest.mark.parametrize(
    ("content", "times"),
    [
        ('"","id.individual","rem.time","","inf.time"\n"1",2,3,3,0\n"2",1,Inf,NaN,Inf\n', [0, 3]),
        ("id.individual,rem.time,inf.period,inf.time\n2,3,3,0\n1,Inf,0,Inf\n", [0, 3]),
        ("id.individual,rem.time,delay.period,incub.time,incub.period,inf.time\n" + SINR, [0, 2, 5]),
        ("id,removal time,delay period,notification time,incubation period,infection time\n" + SINR, [0, 2, 5]),
    ],
)
def test_an_epidat_table_comes_in_the_order_of_its_ids(tmp_path, content, times):
    (tmp_path / "a.csv").write_text(content)
    frame = ilm.read_outbreak(tmp_path / "a.csv").to_frame().set_index("id")
    assert frame.index.tolist() == ["1", "2"]
    np.testing.assert_array_equal(frame, [np.full(len(times), np.nan), times])


HISTORY = "id,start,stop,atRiskY,event,Revent\na,0,1,0,0,0\nb,0,1,1,1,0\nc,0,1,1,0,0\na,1,2,0,0,1\nb,1,2,0,0,0\n"


def test_an_event_history_has_seeds_and_unfinished_cases(tmp_path):
    (tmp_path / "a.csv").write_text(HISTORY + "c,1,2,1,0,0\n")
    frame = ilm.read_outbreak(tmp_path / "a.csv").to_frame()
    np.testing.assert_array_equal(frame[["infection", "removal"]], [[0, 2], [1, np.inf], [np.nan, np.nan]])


@pytest.mark.parametrize(
    ("row", "message"),
    [("b,2,3,1,1,0", "second infection"), ("c,1,2,0,0,0", "atRiskY of c"), ("c,1,2,1,2,0", "0 or 1")],
)
def test_an_event_history_that_the_models_cannot_hold_is_refused(tmp_path, row, message):
    (tmp_path / "a.csv").write_text(HISTORY + row)
    with pytest.raises(ilm.DataError, match=message):
        ilm.read_outbreak(tmp_path / "a.csv")
