"""A model, a population and ring policies, as the arrays that the engine takes."""

from collections.abc import Sequence

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError, ModelError
from ilmkit.data.population import Population
from ilmkit.engine.hazard import distributions, geometry, kernels
from ilmkit.engine.hazard.tree import build_tree, node_totals
from ilmkit.engine.hazard.world import SPARK, SPARK_CURVE, SUSCEPTIBILITY, TRANSMISSIBILITY, Factors
from ilmkit.engine.simulator import state
from ilmkit.engine.simulator.control import set_delay
from ilmkit.engine.simulator.routes import Routes
from ilmkit.engine.simulator.state import Disease, Epidemic, Rings, make_epidemic
from ilmkit.model.model import Model
from ilmkit.model.periods import Period
from ilmkit.rates.laws import blank_law
from ilmkit.rates.rates import Params, Rates
from ilmkit.rates.vector import law_names
from ilmkit.simulation.backdrop import units_of
from ilmkit.simulation.control import RingCull, RingVaccination
from ilmkit.simulation.links import index_edges, index_stays, index_units

_ACTIONS = {
    (RingCull, "all"): state.CULL,
    (RingCull, "susceptible"): state.CULL_SUSCEPTIBLE,
    (RingVaccination, "all"): state.VACCINATE,
    (RingVaccination, "susceptible"): state.VACCINATE_SUSCEPTIBLE,
}


class Setting:
    """The work that does not depend on the parameters, done once. Threads may share it, and it can be pickled.

    A trend has its steps over `stretch`.
    """

    def __init__(
        self, model: Model, population: Population, rings: bool = False, stretch: tuple[float, float] = (0.0, 0.0)
    ) -> None:
        self.model, self.rates, self.rings = model, (rates := Rates(model, population, stretch=stretch)), rings
        places, world = rates.places, rates.world
        if rings and places.kind == geometry.NOWHERE:
            raise DataError(
                f"{population.label}: a ring needs places, and the data have none. "
                "Add x and y, or longitude and latitude, or give a distance matrix."
            )
        needs_tree = rings or kernels.CONSTANT < rates.kind < kernels.CUSTOM
        self._tree = build_tree(places.points if needs_tree else places.points[:, :0])
        self._units, self._edges = index_units(units_of(population)), index_edges(rates)
        self._stays, company = index_stays(rates)
        edges = int(np.diff(self._edges.first, axis=1).sum(axis=0).max(initial=0))
        self.most_links = edges + company + len(population)  # of one source
        self._unchanging = len(world.spans.opens) == len(population) and bool(world.spans.present.all())
        lasting = not (
            rates.dated_names or np.isfinite(self._stays.opens).any() or np.isfinite(self._stays.closes).any()
        )
        self._steady = self._unchanging and lasting and len(world.epoch_closes) == 1

    def epidemic(self, rings: int) -> Epidemic:
        size, curves = len(self.rates.population), len(self.rates.world.curves.table)
        room = self.most_links + len(self._stays.who) * bool(self.model.by_size) + rings + 3
        return make_epidemic(size, len(self.model.events), len(self._units.first) - 1, curves, self.most_links, room)

    def routes(self, params: Params) -> Routes:
        rates, stays = self.rates, self._stays
        rates.check_kernel(params)
        factors = rates.factors(params)
        risk = max(1.0, factors.again) if self.model.reinfects else 1.0
        susceptibility = risk * self._peak(factors, SUSCEPTIBILITY, "susceptibility")
        by_place = np.maximum.reduceat(susceptibility[stays.who], stays.first_stay[:-1])
        return Routes(
            world=rates.world,
            factors=factors,
            steady=self._steady,
            most_risk=risk,
            susceptibility=susceptibility,
            transmissibility=self._peak(factors, TRANSMISSIBILITY, "transmissibility"),
            units=self._units,
            places=rates.places,
            kernel=rates.kernel,
            kernel_parameters=rates.kernel_parameters(params),
            uses_distance=rates.uses_distance,
            tree=self._tree,
            node_susceptibility=node_totals(self._tree, susceptibility),
            edges=self._edges,
            stays=stays,
            place_susceptibility=by_place,
            running_susceptibility=np.append(0.0, np.cumsum(by_place)),
        )

    def disease(self, params: Params) -> Disease:
        routes = self.routes(params)
        factors, first = routes.factors, self.rates.world.curves.first
        self.check_factors(factors)
        spark = factors.height[first[SPARK_CURVE] : first[SPARK_CURVE + 1]].max() * routes.most_risk
        if spark > 0:
            spark *= self._peak(factors, SPARK, "spark").max()
        return Disease(routes=routes, spark=spark, reporting=params.get("reporting", 1.0))

    def _peak(self, factors: Factors, table: int, role: str) -> Floats:
        """The most that each individual's own part of a table is while it is present."""
        spans, own = self.rates.world.spans, factors.own[table]
        values: Floats = own[spans.pattern]
        if not self._unchanging:
            values = np.maximum.reduceat(np.where(spans.present, values, 0.0), spans.first[:-1])
        if not own.max() < 1e300 / len(values) and not (finite := values < 1e300 / len(values)).all():
            raise ModelError(
                f"{role} overflows for {self.rates.population.ids[np.argmin(finite)]}. "
                "Lower its powers and ratios, or rescale the covariates."
            )
        return values

    def check_factors(self, factors: Factors) -> None:
        if not factors.height.max() < np.inf:
            raise ModelError(
                "A rate overflows at some time. Lower the ratios of what changes with time, or the trend's sd, or "
                "rescale the calendar's covariates."
            )
        for name, law in zip((*self.model.period_names, "profile"), factors.laws.tolist(), strict=True):
            usable = 0 < law[distributions.MEAN] < 1e290 and abs(law[distributions.CONSTANT]) < np.inf
            if law[distributions.FAMILY] >= distributions.GAMMA and not usable:
                raise ModelError(
                    f"{name}: a period with mean {law[distributions.MEAN]:g} and sd "
                    f"{law[distributions.MEAN] * law[distributions.VARIATION]:g} cannot be simulated. "
                    "Check the parameters and any limits, or narrow their priors."
                )


def require_periods(model: Model) -> None:
    missing = [name for name in model.period_names if getattr(model, name) is None]
    if missing:
        raise ModelError(
            f"To simulate, an {model.compartments} model needs its {' and '.join(missing)} "
            f"period{'s' if len(missing) > 1 else ''}. Add {missing[0]}=Period(shape=..., rate=...), "
            f"or in a model file a table [{missing[0]}] with a shape and a rate."
        )


def ring_table(model: Model, rings: Sequence[RingCull | RingVaccination]) -> Rings:
    for ring in rings:
        if ring.trigger not in model.events:
            raise ModelError(
                f"{type(ring).__name__}: an {model.compartments} model has no {ring.trigger} to trigger it. "
                f"Choose from: {', '.join(model.events)}."
            )
    kinds = [RingCull if isinstance(ring, RingCull) else RingVaccination for ring in rings]
    return Rings(
        action=np.array([_ACTIONS[kind, ring.targets] for kind, ring in zip(kinds, rings, strict=True)]),
        trigger=np.array([model.events.index(ring.trigger) for ring in rings]),
        radius=np.array([ring.radius for ring in rings]),
        delay=np.reshape([_delay(ring.delay) for ring in rings], (-1, distributions.COLUMNS)),
        every=np.array([ring.every or 0.0 for ring in rings]),
        success=np.array([ring.success for ring in rings]),
        protection=np.array([1 - ring.efficacy if isinstance(ring, RingVaccination) else 1.0 for ring in rings]),
    )


def _delay(delay: float | Period) -> Floats:
    period = delay if isinstance(delay, Period) else Period(length=delay)
    law = blank_law(period)
    if period.length is None:
        set_delay(law, *(float(getattr(period, name.removeprefix("."))) for name in law_names("", period)))
    return law
