"""The rates that go with a record."""

from ilmkit.data.outbreak import Outbreak
from ilmkit.inference.record.record import Record
from ilmkit.model.model import Model
from ilmkit.rates.rates import Rates


def rates_of_record(model: Model, outbreak: Outbreak, record: Record) -> Rates:
    return Rates(model, outbreak.population, record.culled, record.stretch)
