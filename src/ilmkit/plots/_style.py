"""The look that all pictures share. It is set on each artist, never through matplotlib's global settings."""

import base64
import io
import math
import textwrap
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from matplotlib.lines import Line2D
from matplotlib.text import Text
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from ilmkit._arrays import Floats, Ints

# Okabe and Ito's colours, which stay apart under every common kind of colour blindness.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072B2", "#E69F00", "#009E73", "#D55E00", "#CC79A7", "#56B4E9"
INK, GREY, PALE, FAINT = "#222222", "#6B6B6B", "#C4C4C4", "#EBEBEB"
BAND, INNER_BAND = "#CFE4F2", "#8FC1E1"

Key = dict[str, Any]  # the artist that each label of the key stands beside
Look = dict[str, Any]  # properties of an artist

WIDTH = 9.0  # inches
SMALL, NORMAL, LARGE = 8.5, 9.5, 10.5  # points
_SERIES = (BLUE, ORANGE, GREEN, PURPLE, SKY, RED, INK)
_DASHES = ("-", "--", ":", "-.")
_LETTERS_PER_INCH = 15


class Picture(Figure):
    """A Figure that a notebook shows even though pyplot has never heard of it."""

    _film = b""  # a GIF to play in its place

    def _repr_html_(self) -> str | None:
        source = f"data:image/gif;base64,{base64.b64encode(self._film).decode()}"
        return f'<img alt="The spread of the outbreak" src="{source}">' if self._film else None

    def _repr_png_(self) -> bytes:
        buffer = io.BytesIO()
        self.savefig(buffer, format="png")
        return buffer.getvalue()


def panels(
    rows: int = 1, columns: int = 1, *, height: float, width: float = WIDTH, **options: Any
) -> tuple[Picture, list[Axes]]:
    """A figure, and its axes in reading order. The options are those of `Figure.subplots`."""
    figure = empty(width, height)
    return figure, [dress(axes) for axes in figure.subplots(rows, columns, squeeze=False, **options).flat]


def panel_grid(count: int, most_columns: int, *, row_height: float, **options: Any) -> tuple[Picture, list[Axes]]:
    """`count` panels in rows that are as even as can be."""
    rows = math.ceil(count / most_columns)
    columns = math.ceil(count / rows)
    figure, axes = panels(rows, columns, height=0.7 + rows * row_height, width=WIDTH if count > 1 else 6, **options)
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def empty(width: float, height: float) -> Picture:
    layout = ConstrainedLayoutEngine(w_pad=0.08, h_pad=0.06)
    figure = Picture(figsize=(width, height), dpi=100, facecolor="white", layout=layout)
    FigureCanvasAgg(figure)
    return figure


def dress(axes: Axes) -> Axes:
    axes.set_facecolor("white")
    axes.set_axisbelow(True)
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[:].set(color=GREY, linewidth=0.7)
    axes.tick_params(which="both", color=GREY, labelcolor=INK, labelsize=SMALL, length=3, width=0.7)
    for axis in (axes.xaxis, axes.yaxis):
        axis.label.set(color=INK, fontsize=NORMAL)
    return axes


def title(axes: Axes, text: str, size: float = LARGE) -> None:
    # A given height spares matplotlib from measuring every tick label to place the title.
    axes.set_title(text, loc="left", y=1, fontsize=size, fontweight="bold", color=INK)


def rule(axes: Axes, which: Literal["x", "y"] = "y") -> None:
    axes.grid(axis=which, color=FAINT, linewidth=0.8)


def finish(figure: Picture, key: Key | None = None, note: str = "") -> Picture:
    """Put the key above and the note below, and stop a "$" in any label from being read as mathematics."""
    letters = int(figure.get_figwidth() * _LETTERS_PER_INCH)
    if key:
        widths = [len(label) + 8 for label in key]
        columns = len(key) if sum(widths) <= letters else max(1, letters // max(widths))
        figure.legend(
            list(key.values()),
            list(key),
            loc="outside upper left",
            ncols=math.ceil(len(key) / math.ceil(len(key) / columns)),
            frameon=False,
            fontsize=SMALL,
            labelcolor=INK,
            handlelength=1.6,
            handletextpad=0.5,
            columnspacing=1.4,
        )
    if note.strip():
        lines = textwrap.wrap(" ".join(note.split()), letters)
        figure.set_figheight(figure.get_figheight() + 0.15 * (len(lines) - 1))
        figure.supxlabel("\n".join(lines), x=0.01, ha="left", fontsize=SMALL, color=GREY)
    for text in figure.findobj(Text):
        text.set(parse_math=False, usetex=False)
    return figure


def message(text: str) -> Picture:
    """The figure for when there is nothing to draw."""
    figure = empty(6, 1)
    figure.text(0.5, 0.5, textwrap.fill(text, 75), ha="center", va="center", fontsize=NORMAL, color=GREY)
    return finish(figure)


def series(number: int) -> Look:
    """The colour and dashes of one line among several."""
    turn, place = divmod(number, len(_SERIES))
    return {"color": _SERIES[place], "linestyle": _DASHES[turn % len(_DASHES)]}


def mark(colour: str, marker: str = "o", **options: Any) -> Line2D:
    """A symbol for the key."""
    return Line2D([], [], color=colour, marker=marker, **{"linestyle": "none", "markersize": 6, **options})


def short(text: object, most: int = 24) -> str:
    """A user's text on one line. A long one loses its middle, as ids tend to differ at the ends."""
    line = "".join(letter if letter.isprintable() else " " for letter in str(text))
    return line if len(line) <= most else f"{line[: most // 2]}…{line[len(line) - (most - 1) // 2 :]}"


def number(value: float, digits: int = 3) -> str:
    if 10**digits - 0.5 <= abs(value) < 1e7:
        return f"{value:,.0f}"
    return f"{value + 0.0:.{digits}g}".replace("e-0", "e-").replace("e+0", "e").replace("e+", "e")


def told_apart(*values: float) -> list[str]:
    """The numbers, with more digits than usual if those that differ would look the same."""
    for digits in range(3, 9):
        texts = [number(value, digits) for value in values]
        if len(set(texts)) == len({number(value, 8) for value in values}):
            break
    return texts


def p_text(p: float) -> str:
    """A share of simulations can be 0, which says only that it is less than they can measure."""
    return "n/a" if np.isnan(p) else "p ≈ 0" if p == 0 else "p < 0.001" if p < 0.001 else f"p = {p:.2g}"


def number_ticks(axis: Axis, most: int = 6, *, whole: bool = False, commas: bool = True) -> None:
    """Round ticks that are written out in full, with no offset or multiplier in a corner."""
    fewest = 1 if whole else 2 + (most > 4)
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole, min_n_ticks=fewest))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value).replace(",", "," * commas)))


def log_ticks(axis: Axis, most: int = 6) -> None:
    """For an axis whose limits are set. Matplotlib's own labels are mathematics, which `finish` turns off."""
    decades = np.ptp(np.log10(axis.get_view_interval()))
    locator = LogLocator(subs=(1, 2, 5) if decades < 2 else (1,), numticks=9 if decades < 2 else most)
    axis.set_major_locator(locator if decades > 0.8 else MaxNLocator(most, steps=[1, 2, 5, 10]))
    axis.set_major_formatter(FuncFormatter(lambda value, _: _tick(value)))
    axis.set_minor_locator(NullLocator())


def _tick(value: float) -> str:
    rounded = float(f"{value:.12g}")
    return f"{rounded + 0.0:,.12g}" if 1e-4 <= abs(rounded) < 1e12 else number(rounded, 6)


def name_rows(axes: Axes, names: Any, most: int = 24) -> None:
    """Label the rows 0, 1, ... from the top down."""
    axes.set_yticks(range(len(names)), [short(name, most) for name in names])
    axes.set_ylim(len(names) - 0.4, -0.6)
    axes.tick_params(axis="y", length=0)


def boxes(left: Floats, right: Floats, rows: Floats | Ints, half: float) -> Floats:
    """The corners (box, corner, 2) of bars that lie along these rows."""
    low, high = rows - half, rows + half
    return np.transpose([[left, low], [right, low], [right, high], [left, high]], (2, 0, 1))


def spaced(count: int, most: int) -> Ints:
    """At most `most` places, spread evenly over `count`, with the first and the last."""
    return np.linspace(0, count - 1, min(count, most)).round().astype(np.int64)
