"""A model in the making, with the reason for each choice."""

import math
import textwrap
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ilmkit.automatic.outline import Outline
from ilmkit.model.model import Model
from ilmkit.model.priors import Parameter, Plausible, Prior

_WIDTH = 100


class Note(NamedTuple):
    """Something that was assumed, and how to change it."""

    path: str  # the part of the model that it is about; "" for the data as a whole
    text: str
    untold: bool = False  # the data cannot tell it, so the results rest on it


@dataclass
class Draft:
    outline: Outline
    compartments: str
    given: Mapping[str, Any]  # the user's parts, which never change
    parts: dict[str, Any] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)

    def model(self, **changes: Any) -> Model:
        return Model(self.compartments, **{**self.given, **self.parts, **changes})

    def assume(self, path: str, text: str) -> None:
        self.notes.append(Note(path, text))

    def cannot_tell(self, path: str, text: str) -> None:
        self.notes.append(Note(path, text, untold=True))


def rounded(value: float) -> float:
    """Short enough to read, and too close for any posterior to notice, whatever the data's units."""
    return float(f"{value:.4g}")


def around(centre: float, factor: float) -> Plausible:
    return Plausible(rounded(centre / factor), rounded(centre * factor))


def typical(value: Parameter) -> float:
    return float(value.quantile(0.5)) if isinstance(value, Prior) else value


def figure(value: float) -> str:
    """Two figures, for a sentence."""
    return f"{round(value, 1 - math.floor(math.log10(abs(value) or 1))):,.12g}"


def in_paragraphs(notes: list[Note]) -> str:
    """The notes as a terminal shows them."""
    blocks = []
    for title, untold in (("What the data cannot tell", True), ("What was assumed", False)):
        wrapper = textwrap.TextWrapper(_WIDTH, "  - ", "    ", break_on_hyphens=False, break_long_words=False)
        if lines := [wrapper.fill(note.text) for note in notes if note.untold == untold]:
            blocks.append("\n".join([title, *lines]))
    return "\n\n".join(blocks)
