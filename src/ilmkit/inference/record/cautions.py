"""What to bear in mind before a fit or a maximum: things that are allowed, and are usually mistakes."""

import numpy as np

from ilmkit.data.lattice import lattice_warning
from ilmkit.data.outbreak import Outbreak
from ilmkit.data.questions import uninfected_question
from ilmkit.inference.record.features import covariate_kinds
from ilmkit.inference.record.record import Record
from ilmkit.model.identifiability import scale_warning
from ilmkit.model.model import Model


def cautions(model: Model, outbreak: Outbreak, record: Record) -> list[str]:
    found = [
        lattice_warning(outbreak),
        uninfected_question(outbreak),
        scale_warning(model),
        *_unused_tables(model, outbreak),
        *_unseen_accuracy(model, record),
        _unseen_reporting(model, record),
    ]
    return [caution for caution in found if caution]


def _unused_tables(model: Model, outbreak: Outbreak) -> list[str]:
    population, found = outbreak.population, []
    moving = () if population.episodes is None else population.episodes.groups
    given = list(dict.fromkeys([*population.networks, *population.dated, *population.groups, *moving]))
    # Within separate outbreaks, even mixing is what their own group would give.
    given = [name for name in given if name != population.separate]
    if given and not model.networks and model.distance is None:
        found.append(
            f"The data have networks ({', '.join(given)}) but the model uses none, so everyone mixes evenly with "
            f'everyone. To use one, give the model networks={{"{given[0]}": 1}}.'
        )
    elif idle := [name for name in population.dated if name not in model.networks]:
        found.append(
            f"The model does not use the dated network {', '.join(idle)}. To use it, add it to the model's networks."
        )
    calendar = population.calendar
    if calendar is not None and all(kind != "calendar" for kind in covariate_kinds(model, population).values()):
        found.append(
            f"The data have a calendar ({', '.join(calendar.columns)}) but no term of the model uses it, so it changes "
            "nothing. To use a column, name it in a table of terms with a Ratio."
        )
    return found


def _unseen_accuracy(model: Model, record: Record) -> list[str]:
    """A test's errors show only against other evidence of the same individual: a second result, or its record."""
    tests, found = record.tests, []
    size = len(record.unit)
    unknown = np.zeros(size, dtype=bool)
    unknown[record.candidates] = True
    unknown[record.cases] = False
    checked = ~unknown | (np.bincount(tests.who, minlength=size) > 1)
    learnt = [name for name in model.priors if not name.startswith("tests.")]
    for kind, name in enumerate(model.tests):
        who = tests.who[tests.kind == kind]
        free = [path for part in ("sensitivity", "specificity") if (path := f"tests.{name}.{part}") in model.priors]
        if not len(who):
            found.append(f"The data have no result of the test {name}, so it adds nothing. Give its results as tests.")
        elif free and learnt and not checked[who].any():
            found.append(
                f"The accuracy of the test {name} cannot be told from the rates: nobody is tested twice or has a known "
                f"status, so a missed infection looks like one that never happened. The estimates will lean on the "
                f"prior of {' and '.join(free)}. Fix it, or give it an informative prior."
            )
    return found


def _unseen_reporting(model: Model, record: Record) -> str | None:
    if "reporting" in model.priors and (record.unreported_by == -np.inf).all():
        return (
            "No infection can have gone unreported here, as everyone's status is given or undetected is False, so "
            "the data push reporting towards 1. Fix it, or leave it out."
        )
    return None
