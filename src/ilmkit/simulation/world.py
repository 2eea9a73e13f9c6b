"""A model, a population and ring policies, as the arrays that the engine takes."""

from collections.abc import Sequence

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import DataError, ModelError
from ilmkit.data.population import Population
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.tree import build_tree, node_totals
from ilmkit.engine.simulator.reach import Routes
from ilmkit.engine.simulator.state import CULL, CULL_SUSCEPTIBLE, VACCINATE, Disease, Epidemic, Rings, make_epidemic
from ilmkit.model.model import Model
from ilmkit.model.periods import Period
from ilmkit.rates.rates import Params, Rates, index_groups
from ilmkit.simulation.control import RingCull, RingVaccination


class World:
    """The work that does not depend on the parameters, done once. Threads may share it, and it can be pickled."""

    def __init__(self, model: Model, population: Population, rings: bool = False) -> None:
        self.model, self.rates = model, Rates(model, population)
        places = self.rates.places
        if rings and places.kind == geometry.NOWHERE:
            raise DataError(
                f"{population.label}: a ring needs places, and the data have none. "
                "Add x and y, or longitude and latitude, or give a distance matrix."
            )
        needs_tree = rings or kernels.CONSTANT < self.rates.kind < kernels.CUSTOM
        self._tree = build_tree(places.points if needs_tree else places.points[:, :0])
        self._links, self._groups = self.rates.links, self.rates.groups
        if self.rates.kind == kernels.CONSTANT:
            count = len(self._groups.first) - 1
            self._groups = index_groups(np.vstack([self._groups.group_of, np.full(len(population), count)]), count + 1)

    def epidemic(self, rings: int) -> Epidemic:
        size, routes = len(self.rates.population), len(self.rates.network_names) + 1
        return make_epidemic(size, len(self.model.events), routes, rings)

    def routes(self, params: Params) -> Routes:
        rates, links = self.rates, len(self.rates.link_names)
        rates.check_kernel(params)
        susceptibility = self._finite("susceptibility", params)
        weight, network_weights = rates.kernel_weight(params), rates.network_weights(params)
        return Routes(
            susceptibility=susceptibility,
            places=rates.places,
            kernel=rates.kernel,
            kernel_parameters=rates.kernel_parameters(params),
            kernel_weight=weight if rates.uses_distance else 0.0,
            tree=self._tree,
            node_susceptibility=node_totals(self._tree, susceptibility),
            links=self._links,
            link_weights=network_weights[:links],
            groups=self._groups,
            group_weights=np.append(network_weights[links:], [weight] if rates.kind == kernels.CONSTANT else []),
            running_susceptibility=np.append(0.0, np.cumsum(susceptibility[self._groups.member])),
        )

    def disease(self, params: Params) -> Disease:
        events = self.model.events

        def column(*names: str) -> int:
            return next((events.index(name) for name in names if name in events), len(events))

        return Disease(
            routes=self.routes(params),
            transmissibility=self._finite("transmissibility", params),
            spark=params["spark"],
            notification_effect=params.get("notification_effect", 1.0),
            periods=np.reshape([self._period(name, params) for name in self.model.period_names], (-1, 3)),
            onset=column("infectious", "infection"),
            notice=column("notification", "removal"),
            stop=column("removal"),
        )

    def _period(self, name: str, params: Params) -> tuple[float, float, float]:
        length = getattr(self.model, name).length
        if length is not None:
            return np.nan, np.nan, length
        shape, rate = params[f"{name}.shape"], params[f"{name}.rate"]
        if not (shape > 0 and (shape + 1) * 1e-290 < rate < np.inf):
            raise ModelError(
                f"{name}: a period with shape {shape:g} and rate {rate:g} cannot be simulated. "
                "Check the parameters, or narrow their priors."
            )
        return shape, rate, np.nan

    def _finite(self, role: str, params: Params) -> Floats:
        with np.errstate(all="ignore"):
            values: Floats = getattr(self.rates, role)(params)
            total = values.sum()
        if not np.isfinite(total):
            raise ModelError(
                f"{role} overflows for {self.rates.population.ids[np.argmax(values)]}. "
                "Lower its powers, or rescale the covariates."
            )
        return values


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
    delays = [ring.delay if isinstance(ring.delay, Period) else Period(length=ring.delay) for ring in rings]
    culls = {"all": CULL, "susceptible": CULL_SUSCEPTIBLE}
    return Rings(
        action=np.array([culls[ring.targets] if isinstance(ring, RingCull) else VACCINATE for ring in rings]),
        trigger=np.array([model.events.index(ring.trigger) for ring in rings]),
        radius=np.array([ring.radius for ring in rings]),
        delay=np.array([(delay.shape, delay.rate, delay.length) for delay in delays], dtype=float).reshape(-1, 3),
        every=np.array([ring.every or 0.0 for ring in rings]),
        success=np.array([ring.success for ring in rings]),
        protection=np.array([1 - ring.efficacy if isinstance(ring, RingVaccination) else 1.0 for ring in rings]),
    )
