"""A first model for an outbreak."""

from collections.abc import Iterable
from inspect import signature
from typing import Any

from ilmkit._errors import DataError, ModelError
from ilmkit.automatic.chain import choose_chain
from ilmkit.automatic.covariates import add_covariates
from ilmkit.automatic.draft import Draft, Note, in_paragraphs
from ilmkit.automatic.observation import add_observation
from ilmkit.automatic.origins import add_origins
from ilmkit.automatic.outline import Outline
from ilmkit.automatic.periods import add_periods
from ilmkit.automatic.routes import add_routes
from ilmkit.data.outbreak import Outbreak
from ilmkit.model.checks import shown, suggestion
from ilmkit.model.model import Model

PARTS = tuple(signature(Model).parameters)[1:]
IN_PYTHON = (
    "In Python, give these as arguments: compartments=, covariates=, and any part of a Model, such as "
    "latent=Period(mean=5, sd=2). Options about the data go to read_outbreak."
)


def suggest_model(
    outbreak: Outbreak,
    compartments: str | None = None,
    *,
    covariates: str | Iterable[str] = (),
    quiet: bool = False,
    **parts: Any,
) -> Model:
    """A model that suits the data, with weak priors that scale with them. It prints each thing that it assumed.

    Args:
        compartments: By default, the shortest chain that has the recorded events.
        covariates: Columns that each get a `Ratio` on susceptibility; one of text gets a ratio for each level but the
            commonest.
        quiet: Print nothing.
        parts: Any argument of `Model`, which is kept as it is given. `distance=None` leaves out the places.
    """
    model, notes = suggest(outbreak, compartments, covariates, parts)
    if not quiet:
        print(f"{in_paragraphs(notes)}\n\n{IN_PYTHON}")
    return model


def suggest(
    outbreak: Outbreak, compartments: str | None, covariates: str | Iterable[str], parts: dict[str, Any]
) -> tuple[Model, list[Note]]:
    require_outbreak(outbreak)
    for name in parts:
        if name not in PARTS:
            raise ModelError(f"A model has no part {shown(name)}. {suggestion(name, PARTS)}")
    outline, notes = Outline(outbreak), []
    if not len(outline.infections) and outline.tests is None:
        raise DataError(
            f"{outbreak.population.label}: there are no cases. Say which column holds their times, as in "
            "--column removal=HEADER (columns=), or give --cases, --tests or --surveys."
        )
    if compartments is None:
        compartments, note = choose_chain(outline, parts)
        notes.append(note)
    draft = Draft(outline, compartments, parts, notes=notes)
    if unused := [event for event in outline.events if event not in draft.model().events]:
        draft.assume("compartments", f"The recorded times of {' and '.join(unused)} play no part in {compartments}.")
    add_periods(draft)
    add_covariates(draft, covariates)
    add_routes(draft)
    add_observation(draft)
    add_origins(draft)
    return draft.model(), draft.notes


def require_outbreak(outbreak: object) -> None:
    if not isinstance(outbreak, Outbreak):
        raise DataError(
            f"The data must be an Outbreak, not {shown(outbreak)}. Make one with read_outbreak(path) or "
            "Outbreak.from_frame(frame)."
        )
