import pandas as pd

import ilmkit as ilm


def test_abakaliki_has_30_cases_among_120():
    removal = ilm.datasets.abakaliki().to_frame()["removal"]
    assert (len(removal), removal.count(), removal.max()) == (120, 30, 76)


def test_abakaliki_is_the_published_table(reference):
    published = ilm.read_outbreak(reference / "data/abakaliki.csv")
    pd.testing.assert_frame_equal(ilm.datasets.abakaliki().to_frame(), published.to_frame())
