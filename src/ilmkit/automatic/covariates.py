"""A ratio on susceptibility for each covariate, with a prior that suits the covariate's size."""

import math
from collections.abc import Iterable

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import DataError, ModelError
from ilmkit.automatic.draft import Draft, figure
from ilmkit.data.covariates import find_column
from ilmkit.data.population import Population
from ilmkit.data.terms import SINCE, VACCINATION
from ilmkit.model.checks import shown
from ilmkit.model.priors import Plausible
from ilmkit.model.terms import Ratio
from ilmkit.tables.cells import Column, as_labels, header_key, is_missing, is_text
from ilmkit.tables.findings import listed, quoted

MOST_LEVELS = 20
_EFFECT = 10  # the largest plausible factor between no and yes, or over two standard deviations
_VACCINATED = SINCE + VACCINATION


def add_covariates(draft: Draft, covariates: str | Iterable[str]) -> None:
    population, terms = draft.outline.population, dict(draft.given.get("susceptibility") or {})
    names = [covariates] if isinstance(covariates, str) else list(covariates)
    if not all(isinstance(name, str) for name in names):
        raise ModelError(f'covariates are the names of columns, as in ["cattle"], not {shown(covariates)}.')
    if np.isfinite(draft.outline.outbreak.timeline.vaccinated).any() and _VACCINATED not in _in_use(draft):
        names.append(_VACCINATED)
        draft.cannot_tell(
            "",
            "The effect of vaccination is right only if everyone who was vaccinated is on record, whether or not they "
            "were infected at the time.",
        )
    for name in dict.fromkeys(names):
        levels, commonest = _levels(population, name)
        for term in levels or [name]:
            if header_key(term) not in map(header_key, terms) or (levels and term not in terms):
                scaled, prior, words = _ratio(population, term)
                terms[scaled] = Ratio(prior)
                against = f", against {quoted(commonest)}, the commonest" if levels else ""
                draft.assume(f"susceptibility.{scaled}", f"{words}{against}. The ratio is estimated; 1 is no effect.")
    if terms:
        draft.parts["susceptibility"] = terms
    _note_unused(draft, names)


def _in_use(draft: Draft) -> set[str]:
    return {name for table in draft.model().tables.values() for name in table.covariates}


def _tables(population: Population) -> list[dict[str, Column]]:
    others = (population.episodes, population.calendar)
    return [dict(population._columns), *(dict(table.columns) for table in others if table is not None)]


def _levels(population: Population, name: str) -> tuple[list[str], str]:
    """For a column of text: the term of each level but the commonest, and that level."""
    try:
        population.term(name, signed=True)
        return [], ""
    except DataError:
        columns = [table[found] for table in _tables(population) if (found := find_column(table, name))]
        if not any(map(is_text, columns)):
            raise
        cells = pd.Series(np.concatenate([as_labels(column[~is_missing(column)]) for column in columns]))
        if not len(cells) or pd.to_numeric(cells, errors="coerce").notna().mean() > 0.5:
            raise  # these are numbers with a slip among them, which the error names
    counts = cells.value_counts().sort_index().sort_values(ascending=False, kind="stable")
    if len(counts) > MOST_LEVELS:
        raise DataError(
            f"{population.label}: the covariate {quoted(name)} has {len(counts):,} levels, and the limit is "
            f"{MOST_LEVELS}. Merge some of them or, if they say who mixes with whom, give it as a group (--group)."
        )
    return [f"{name}={level}" for level in sorted(counts.index[1:]) or counts.index], str(counts.index[0])


def values_of(population: Population, term: str) -> Floats:
    """The values that a covariate takes, each as often as a row has it. Blanks are for the fit to refuse."""
    covariate = population.term(term, signed=True, needed=False)
    if covariate.kind.startswith("since"):
        return np.array([0.0, float(np.isfinite(covariate.times).any())])
    values: Floats = np.concatenate([covariate.values, covariate.by_episode])
    return values[~np.isnan(values)]


def step_of(values: Floats) -> float:
    """A difference in a covariate that is worth speaking of: between its two values, or two standard deviations."""
    return float(np.ptp(values) if len(np.unique(values)) <= 2 else 2 * values.std())


def _ratio(population: Population, term: str) -> tuple[str, Plausible, str]:
    values = values_of(population, term)
    if not (step := step_of(values)):
        raise DataError(
            f"{population.label}: the covariate {quoted(term)} is the same in every row, so its effect cannot be "
            "estimated. Leave it out."
        )
    if set(np.unique(values)) == {0, 1}:
        when = f"after {term.removeprefix(SINCE)}" if term.startswith(SINCE) else f"where {term}"
        words = f"Susceptibility is multiplied by a ratio {when}{'' if '=' in term or 'after' in when else ' is yes'}"
        return term, Plausible(1 / _EFFECT, _EFFECT), words
    # A ratio raised to a covariate that is far from 0, or found from one that barely varies, would overflow.
    power = math.floor(math.log10(step))
    origin = round(float(values.mean()), -power) if abs(values.mean()) > 5 * step else 0
    unit = 1 if -2 <= power <= 8 else 10.0**power
    scaled = f"({term}{-origin:+.12g})" if origin else term
    scaled = scaled if unit == 1 else f"{scaled}/{unit:g}"
    reach = math.log(_EFFECT) * unit / step
    digits = 4 + max(0, -math.floor(math.log10(reach)))
    words = (
        f"Susceptibility is multiplied by a ratio for each {'unit' if unit == 1 else f'{unit:g}'} of {term}"
        f"{f' above {origin:.12g}' if origin else ''}, whose prior allows up to a {_EFFECT}-fold change over "
        f"{figure(step)} of it"
    )
    return scaled, Plausible(*(float(f"{math.exp(log):.{digits}g}") for log in (-reach, reach))), words


def _note_unused(draft: Draft, asked: list[str]) -> None:
    population = draft.outline.population
    groups = [*population.groups, *(population.episodes.groups if population.episodes is not None else ())]
    terms = [*asked, *_in_use(draft), *groups, population.separate or ""]
    used = {header_key(term.removeprefix(SINCE).partition("=")[0]) for term in terms}
    spare = dict.fromkeys(name for table in _tables(population) for name in table if header_key(name) not in used)
    if spare:
        draft.assume(
            "",
            f"These columns play no part: {listed(spare)}. To estimate what one does to susceptibility, give "
            "--covariate NAME; to link those who share its value, --group NAME.",
        )
