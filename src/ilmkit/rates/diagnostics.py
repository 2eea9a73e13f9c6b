"""The tests of a model, matched with those of the data."""

import numpy as np

from ilmkit._arrays import Ints
from ilmkit._errors import DataError
from ilmkit.data.population import Population
from ilmkit.model.model import Model
from ilmkit.tables.findings import listed, quoted, suggestion


def name_test(population: Population, row: int) -> str:
    """The start of a sentence about a row of the population's tests."""
    tests = population.tests
    assert tests is not None
    kind = tests.kinds[tests.kind[row]]
    return (
        f"{tests.place(row)}: the {f'{quoted(kind)} ' if kind else ''}test of {population.ids[tests.who[row]]} at "
        f"{population.clock.show(tests.time[row])}"
    )


def kinds_in(model: Model, population: Population) -> Ints:
    """For each of the population's tests, its place among the model's."""
    tests, names = population.tests, list(model.tests)
    if tests is None:
        return np.zeros(0, dtype=np.int64)
    unnamed = 0 if len(names) == 1 else -1
    places = np.array([names.index(kind) if kind in names else -1 if kind else unnamed for kind in tests.kinds])
    kinds: Ints = places.astype(np.int64)[tests.kind]
    if (kinds < 0).any():
        row = int(np.argmin(kinds))
        kind = tests.kinds[tests.kind[row]]
        if names and not kind:
            cause = f"does not say which it is of the model's tests ({listed(names)}). Add a column named test."
        else:
            cause = (
                f"{'is of a kind that the model lacks' if names else 'would be ignored, as the model has no tests'}"
                f"{suggestion(kind, names)}. Say how accurate it is, as in tests={{{kind or 'swab'!r}: "
                f"Diagnostic(sensitivity=0.9)}} or a table [tests.NAME] in a model file, or leave out its results."
            )
        raise DataError(f"{name_test(population, row)} {cause}")
    return kinds


def positive_span(model: Model) -> tuple[Ints, Ints]:
    """By kind of test, the events from which and until which it is truly positive. The second is -1 for good."""
    events = model.events
    removal = events.index("removal") if "removal" in events else -1
    after = [events.index(test.first_event(events)) for test in model.tests.values()]
    until = [-1 if test.lasting else removal for test in model.tests.values()]
    return np.array(after, dtype=np.int64), np.array(until, dtype=np.int64)
