"""The rates that go with a record."""

import numpy as np

from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.record import Record
from ilmkit.model.model import Model
from ilmkit.rates.rates import Rates


def rates_of_record(model: Model, outbreak: Outbreak, record: Record) -> Rates:
    sources = np.zeros(len(record.unit), dtype=bool)
    sources[record.cases] = sources[record.candidates] = True
    return Rates(model, outbreak.population, record.culled, record.stretch, sources)
