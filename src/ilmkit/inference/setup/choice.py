"""Which sums serve a fit, and which routes have distant pairs. No choice changes the posterior."""

import numpy as np

from ilmkit.engine.hazard import geometry, kernels
from ilmkit.inference.record.record import Record
from ilmkit.rates.contacts import Members, count_group_pairs, group_members
from ilmkit.rates.rates import Rates

# For the checks of the sampler: give distant pairs to every route that can have them, with this many close cases.
FORCED_CLOSE: int | None = None

CLOSE = 64  # a case is close to this many of its nearest cases
_DENSE_UP_TO = 4000  # cases that one case meets; named causes slow the mixing, which a smaller fit cannot make up for
_VISITED_UP_TO = 3000  # individuals: a ratio on susceptibility cannot be compressed, so the dense sums visit them all
_LISTED_UP_TO = 20_000  # links of one route
_LISTED_FOR_EACH = 100  # links of one route, for each possible source
_TOGETHER = 0.1  # the least share of the pairs that must ever meet, or most sampled contacts would be wasted


def close_cases() -> int:
    return CLOSE if FORCED_CLOSE is None else FORCED_CLOSE


def route_members(rates: Rates) -> dict[int, Members]:
    """By route, for those that join everyone in a group or in a unit."""
    members = {1 + rates.network_names.index(name): each for name, each in rates.members.items()}
    return members if rates.kind == kernels.ABSENT else {0: group_members(rates.population, None), **members}


def _can_bound(rates: Rates, route: int) -> bool:
    """Nothing bounds a custom kernel or the distances of a matrix, and a tree cannot follow groups that change."""
    population = rates.population
    if route:
        return population.episodes is None or rates.network_names[route - 1] not in population.episodes.groups
    bounded = rates.kind != kernels.CUSTOM and rates.places.kind != geometry.TABLE and population.units is None
    return bounded or not rates.uses_distance


def distant_routes(rates: Rates, record: Record) -> list[int]:
    sources, found = np.union1d(record.cases, record.candidates), []
    for route, members in route_members(rates).items():
        sizes = np.bincount(members.group, minlength=members.groups)
        pairs, met = sizes[members.group[np.isin(members.who, sources)]].sum(), count_group_pairs(members)
        many = pairs > max(_LISTED_UP_TO, _LISTED_FOR_EACH * len(sources)) and met > _TOGETHER * (sizes**2.0).sum()
        if _can_bound(rates, route) and (many or FORCED_CLOSE is not None):
            found.append(route)
    return found


def is_dense(rates: Rates, record: Record, exact: bool = False) -> bool:
    """Whether the dense sums apply, and are the faster. With `exact`, no contacts may be sampled."""
    model, candidates = rates.model, record.candidate_lower
    observed = model.tests or model.imported != 0 or model.reporting != 1
    undetected = not len(candidates) or (
        record.detection is not None
        and (candidates[:, record.events.index(record.detection)] >= record.candidate_upper).all()
    )
    if not rates.is_frozen or observed or not undetected:
        return False
    if exact:
        return True
    if model.table("susceptibility").ratios and len(record.unit) > _VISITED_UP_TO and distant_routes(rates, record):
        return False
    if record.complete and FORCED_CLOSE is None:
        return True
    most = 0 if FORCED_CLOSE is not None else _DENSE_UP_TO
    for route, members in route_members(rates).items() if len(record.cases) > most else ():
        cases_by_group = np.bincount(members.group[np.isin(members.who, record.cases)])
        if _can_bound(rates, route) and (cases_by_group**2).sum() > most * len(record.cases):
            return False
    return True
