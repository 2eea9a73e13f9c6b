"""Small outbreaks, and ways to read what a figure holds."""

import numpy as np
import pandas as pd
from matplotlib.quiver import Quiver
from matplotlib.text import Text

import ilmkit as ilm

NONE = np.nan


def outbreak(options=None, **columns):
    return ilm.Outbreak.from_frame(pd.DataFrame(columns), **(options or {}))


def five(options=None, **changes):
    """Three cases in a row, then one culled and one untouched."""
    columns = {
        "id": list("abcde"),
        "x": [0, 1, 2, 3, 4],
        "y": [0, 1, 0, 1, 0],
        "infection": [0, 1, 3, NONE, NONE],
        "notification": [2, 4, 5, NONE, NONE],
        "removal": [3, 6, 7, NONE, NONE],
        "culled": [NONE, NONE, NONE, 4, NONE],
    }
    return outbreak(options, **{name: values for name, values in (columns | changes).items() if values is not None})


def drawn(axes, label):
    (artist,) = (artist for artist in axes.get_children() if artist.get_label() == label)
    return artist


def bars(axes, label):
    return [(path.vertices[:, 0].min(), path.vertices[:, 0].max()) for path in drawn(axes, label).get_paths()]


def step_at(line, x):
    return line.get_ydata()[np.searchsorted(line.get_xdata(), x, side="right") - 1].tolist()


def band_at(band, x):
    """The lowest and highest corner of a filled band at `x`."""
    corners = band.get_paths()[0].vertices
    heights = corners[np.isclose(corners[:, 0], x), 1]
    return heights.min(), heights.max()


def arrows(axes, points):
    """Each arrow as the rows of the points at its tail and nearest to its head."""

    def nearest(x, y):
        return int(np.argmin(np.hypot(*(points - [x, y]).T)))

    quivers = [artist for artist in axes.collections if isinstance(artist, Quiver)]
    parts = (part for q in quivers for part in zip(q.X, q.Y, q.U, q.V, strict=True))
    return sorted((nearest(x, y), nearest(x + u, y + v)) for x, y, u, v in parts)


def key(figure):
    return [text.get_text() for legend in figure.legends for text in legend.get_texts()]


def words(figure):
    return " ".join(" ".join(text.get_text() for text in figure.findobj(Text)).split())


def titles(figure):
    return [axes.get_title("left") for axes in figure.axes]


def rows(axes):
    return [label.get_text() for label in axes.get_yticklabels()]
