import numpy as np
import pandas as pd
import pytest
from PIL import Image
from scipy.spatial.distance import pdist, squareform

import ilmkit as ilm
from ilmkit import plots
from tests.plots.helpers import NONE, arrows, drawn, five, key, outbreak, titles, words


def edges(*pairs):
    return pd.DataFrame(map(tuple, pairs), columns=["source", "target"])


def states(axes):
    named = (line for line in axes.lines if len(line.get_xdata()) and not line.get_label().startswith("_"))
    return {line.get_label(): line.get_xdata().tolist() for line in named}


def nodes(figure):
    return np.asarray(drawn(figure.axes[0], "Not a case").get_offsets())


def test_snapshots_show_each_state():
    figure = plots.propagation(five(), [1, 4])
    assert titles(figure) == ["Time 1: 2 cases", "Time 4: 3 cases"]
    assert states(figure.axes[0]) == {"Susceptible": [2, 3, 4], "Infectious": [0, 1]}
    assert states(figure.axes[1]) == {
        "Susceptible": [4],
        "Infectious": [2],
        "Notified": [1],
        "Removed": [0],
        "Culled": [3],
    }


def test_labels_admit_what_is_not_recorded():
    figure = plots.propagation(five(infection=None, removal=[3, NONE, 7, NONE, NONE], culled=None), 4)
    assert key(figure) == ["Not known to be infected", "Notified or later", "Removed"]


@pytest.mark.parametrize(("removal", "expected"), [(3, [(0, 2), (1, 2)]), (2.9, [(1, 2)])])
def test_arrows_come_from_linked_cases_that_were_infectious(removal, expected):
    options = {"networks": edges("ac", "bc", "dc", "cb"), "directed": True}
    data = five(options, removal=[removal, 6, 7, NONE, NONE])
    second, third = plots.propagation(data, infections=[2, 3]).axes
    assert arrows(second, data.population.coordinates) == []
    assert arrows(third, data.population.coordinates) == expected


def test_a_group_gives_arrows_too():
    data = five({"groups": ["house"]}, house=["p", "q", "p", "p", None])
    assert arrows(plots.propagation(data, 9).axes[0], data.population.coordinates) == [(0, 2)]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": [1], "infections": [1]}, "not both"),
        ({"infections": [4]}, "from 1 to 3"),
        ({"infections": [0]}, "from 1 to 3"),
        ({"times": []}, "1 to 36 panels"),
        ({"times": "2024-01-01"}, "times are numbers"),
    ],
)
def test_bad_moments_are_refused(options, message):
    with pytest.raises(ilm.DataError, match=message):
        plots.propagation(five(), **options)


def test_a_degree_of_longitude_is_shorter_in_the_north():
    (axes,) = plots.propagation(
        five(x=None, y=None, longitude=[-2, -1, 0, 1, 2], latitude=[59, 61, 60, 60, 60]), 1
    ).axes
    assert axes.get_aspect() == pytest.approx(2)
    assert (axes.xaxis.get_major_formatter()(-1.5), axes.yaxis.get_major_formatter()(60)) == ("1.5°W", "60°N")


def test_the_date_line_does_not_cut_a_map():
    data = five(x=None, y=None, longitude=[179, 179.5, -179.5, -179, 178], latitude=[-17] * 5)
    (axes,) = plots.propagation(data, 1).axes
    assert np.ptp(axes.get_xlim()) < 4
    assert axes.xaxis.get_major_formatter()(181) == "179°W"


def test_those_at_one_place_do_not_hide_each_other():
    figure = plots.propagation(five(x=[0, 0, 0, 9, 9], y=[0, 0, 0, 9, 5]), 3)
    points = np.concatenate([line.get_xydata() for line in figure.axes[0].lines])
    assert len(np.unique(points, axis=0)) == 5
    assert (np.hypot(*points.T) < 0.3).sum() == 3


def test_a_large_map_is_framed_on_all_of_its_cases():
    x, y = np.random.default_rng(0).uniform(0, 100, (2, 5000))
    ill = (x < 20) & (y < 20)
    (axes,) = plots.propagation(outbreak(x=x, y=y, infection=np.where(ill, 5, NONE)), 5).axes
    low, high = axes.get_xlim()
    assert low < x[ill].min() < x[ill].max() < high < 30


def test_nodes_grow_with_degree_and_each_link_is_drawn_once():
    population = five({"networks": edges("ab", "ac", "ad", "bc")}).population
    figure = plots.contact_network(population)
    axes, side = figure.axes
    assert np.corrcoef(drawn(axes, "Not a case").get_sizes(), [3, 2, 2, 1, 0])[0, 1] == pytest.approx(1)
    assert sorted(tuple(line[:, 0]) for line in axes.collections[0].get_segments()) == [(0, 1), (0, 2), (0, 3), (1, 2)]
    assert [bar.get_height() for bar in side.patches] == [1, 1, 2, 1]


def test_a_directed_network_has_arrows():
    data = five({"networks": edges("ab", "ec"), "directed": True})
    assert arrows(plots.contact_network(data).axes[0], data.population.coordinates) == [(0, 1), (4, 2)]


def test_a_huge_group_is_drawn_without_its_pairs():
    figure = plots.contact_network(outbreak({"groups": ["town"]}, town=["a"] * 20_000, infection=5))
    assert len(figure.axes[0].collections[0].get_segments()) == 8_000
    assert "8,000 of the 20,000 links" in words(figure)
    assert "mean 19,999" in words(figure)


@pytest.mark.parametrize("size", [40, 600])
def test_without_places_linked_nodes_lie_close(size):
    ring = [(k + 1, (k + 1) % size + 1) for k in range(size)]
    population = ilm.Population.from_frame(pd.DataFrame({"id": range(1, size + 4)}), networks=edges(*ring))
    points = nodes(plots.contact_network(population))
    assert len(np.unique(points, axis=0)) == size + 3
    assert np.hypot(*np.diff(points[:size], axis=0).T).mean() < pdist(points[:size]).mean() / 3


def test_a_distance_matrix_gives_back_its_map():
    distances = pdist(np.random.default_rng(0).uniform(0, 9, (50, 2)))
    frame = pd.DataFrame({"id": range(1, 51)})
    population = ilm.Population.from_frame(frame, distances=squareform(distances), networks=edges((1, 2)))
    assert pdist(nodes(plots.contact_network(population))) == pytest.approx(distances)


def test_a_missing_network_is_explained():
    assert "no network" in words(plots.contact_network(five()))
    with pytest.raises(ilm.DataError, match="Did you mean 'contacts'"):
        plots.contact_network(five({"networks": edges("ab")}), "contact")


def test_the_film_runs_from_the_first_case_to_the_end(tmp_path):
    figure = plots.animation(five(), tmp_path / "spread.gif", frames=8)
    assert states(figure.axes[0]) == {"Susceptible": [4], "Removed": [0, 1, 2], "Culled": [3]}
    assert "data:image/gif" in figure._repr_html_()
    with Image.open(tmp_path / "spread.gif") as film:
        assert film.n_frames == 8
        film.seek(7)
        last = np.asarray(film.convert("RGB"), dtype=int)
    # Frames are patched onto a background, so the last is set against the figure drawn afresh.
    figure.canvas.draw()
    assert (np.abs(last - np.asarray(figure.canvas.buffer_rgba())[..., :3]) > 60).mean() < 1e-4
    assert last[0, 0].tolist() == [255, 255, 255]


def test_a_film_is_only_written_as_a_gif(tmp_path):
    with pytest.raises(ilm.IlmError, match=r"ends in \.gif"):
        plots.animation(five(), tmp_path / "spread.mp4")
    assert not list(tmp_path.iterdir())
