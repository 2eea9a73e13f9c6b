"""What a section of the report is made of. All text is plain, and the template escapes it."""

import base64
import io
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal

import numpy as np
import PIL.Image
from matplotlib.figure import Figure

from ilmkit.analysis.transmission import Transmission, transmission_tables
from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.results.fit import Fit
from ilmkit.simulation.control import Control

_SMALL, _LARGE = 1e6, 4e7  # infections times individuals
_FEWEST_DRAWS = 50
_DPI = 130
_PIXELS_PER_INCH = 100  # on the page


@dataclass(frozen=True)
class Request:
    """The checked arguments of `write_report`."""

    fit: Fit
    true_params: Mapping[str, float]
    true_outbreak: Outbreak | None
    until: Any
    control: Sequence[Control]
    replicates: int | None
    seed: int
    model_text: str | None
    failed_checks: list[str] = field(
        default_factory=list
    )  # by the sections so far, so that a later one gives no all-clear

    def draws(self, enough: int) -> int | None:
        """For an analysis. A page's two digits need fewer than its default, which is already low for a large fit."""
        infections = len(self.fit._record.cases) + self.fit._draws.undetected.mean()
        pairs = max(1.0, infections * len(self.fit.outbreak.population))
        return None if pairs > _LARGE else int(np.clip(enough * _SMALL / pairs, _FEWEST_DRAWS, enough))

    @cached_property
    def transmission(self) -> Transmission:
        """The infectors, the routes, and the reproduction numbers by case and by time, which share one pass."""
        return transmission_tables(self.fit, draws=self.draws(150), seed=self.seed)


@dataclass(frozen=True)
class Text:
    kind: ClassVar[str] = "text"
    text: str
    tone: Literal["plain", "aside"] = "plain"


@dataclass(frozen=True)
class Finding:
    """A section's conclusion, which is repeated at the top of the page."""

    kind: ClassVar[str] = "finding"
    text: str
    tone: Literal["plain", "good", "caution", "failure"] = "plain"


@dataclass(frozen=True)
class Code:
    kind: ClassVar[str] = "code"
    text: str


@dataclass(frozen=True)
class Table:
    kind: ClassVar[str] = "table"
    caption: str
    columns: Mapping[str, list[str]]
    words: int = 1  # how many of the first columns are words; the others are numbers

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*self.columns.values(), strict=True))


@dataclass(frozen=True)
class Image:
    kind: ClassVar[str] = "image"
    caption: str
    source: str  # a data: address
    width: int
    height: int
    folded_under: str


@dataclass(frozen=True)
class Drawing:
    """A picture that is yet to be drawn, so that its failure does not take the rest of its section with it."""

    draw: Callable[[], Figure]
    caption: str
    folded_under: str = ""

    def render(self) -> Image:
        figure, buffer = self.draw(), io.BytesIO()
        if film := getattr(figure, "_film", b""):
            form, content = "gif", film
        else:
            # Unlike savefig, this lays the figure out only once, and the user's settings cannot crop it.
            figure.set_dpi(_DPI)
            canvas: Any = figure.canvas
            canvas.draw()
            # Light compression takes half the time, and without the alpha channel the file is no larger.
            PIL.Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB").save(buffer, "PNG", compress_level=2)
            form, content = "png", buffer.getvalue()
        width, height = (round(inches * _PIXELS_PER_INCH) for inches in figure.get_size_inches())
        source = f"data:image/{form};base64,{base64.b64encode(content).decode()}"
        return Image(self.caption, source, width, height, self.folded_under)


Block = Text | Finding | Code | Table | Image
Content = Iterator[Block | Drawing]
