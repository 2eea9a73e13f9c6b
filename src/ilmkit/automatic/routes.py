"""A route for the places and for each network and group, with a prior that centres on one infection by each case.

The distance kernel is a logistic curve, which has no unit and is finite where two share a place. A power law's weight
has the unit of distance raised to `beta`, so no prior on it could mean the same in metres and in kilometres.
"""

import math
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.automatic import contacts
from ilmkit.automatic.covariates import values_of
from ilmkit.automatic.draft import Draft, around, figure, rounded, typical
from ilmkit.automatic.outline import Outline
from ilmkit.automatic.periods import infectious_time
from ilmkit.model.kernels import LogisticKernel
from ilmkit.model.model import FUNCTIONS, Model
from ilmkit.model.parts import BySize
from ilmkit.model.priors import Gamma, Plausible, Prior
from ilmkit.tables.findings import quoted

_RANGE = 100  # of a weight's prior, each way from its centre
_DISTANCE = "distance.weight"


def add_routes(draft: Draft) -> None:
    outline = draft.outline
    distances = contacts.sample_distances(outline)
    if "networks" not in draft.given:
        _add_networks(draft)
    if distances is not None and "distance" not in draft.given:
        _add_kernel(draft, contacts.nearest_neighbour(distances))
    _set_weights(draft, distances)


def _add_kernel(draft: Draft, nearest: float) -> None:
    # Two rates for the same pairs could not be told apart.
    home = next((name for name in draft.model().networks if contacts.shares_places(draft.outline, name)), None)
    draft.parts["distance"] = LogisticKernel(around(nearest, 10), Plausible(0.8, 8), at_zero=0 if home else None)
    unit = " km" if draft.outline.population.geographic and draft.outline.population.distances is None else ""
    draft.assume(
        "distance",
        "Infection passes over distance: its rate halves at the distance `scale`, and then falls as the power `beta` "
        f"of distance. Both are estimated, `scale` with a prior around {figure(nearest)}{unit}, the usual distance to "
        "a nearest neighbour. For another curve, change the model's kernel.",
    )
    if home:
        draft.assume("distance", f"Spread between those at one place is left to {quoted(home)}, which they share.")


def _add_networks(draft: Draft) -> None:
    outline, population, networks = draft.outline, draft.outline.population, dict[str, Any]()
    for name in contacts.network_names(outline):
        path, is_group = f"networks.{name}", name not in population.networks and name not in population.dated
        within = f"Infection passes between those with the same {quoted(name)}"
        if not contacts.by_network(outline, name):
            draft.assume("", f"{quoted(name)} links no two individuals, so it plays no part. Check its column or file.")
        elif not is_group:
            networks[name] = 1.0
            draft.assume(path, f"Infection passes along the links of {quoted(name)}, at a rate that is estimated.")
        elif outline.is_separate and np.ptp(contacts.group_sizes(outline, name)) > 1:
            networks[name] = BySize(1.0, Plausible(0.25, 2))
            draft.assume(
                path,
                f"{within}. A pair's rate is divided by a power of the group's size. Both are estimated: at a power "
                "of 1 a case makes as many contacts in a group of any size, and at 0 every pair has the same rate.",
            )
        elif population.episodes is not None:
            networks[name] = BySize(1.0)
            draft.assume(
                path,
                f"{within} who are present together. A case's contacts are shared among them, so a pair's rate is "
                "divided by the number present. For one rate whatever their number, set power = 0 in the model.",
            )
        else:
            networks[name] = 1.0
            draft.assume(path, f"{within}, at one estimated rate for every pair, whatever the size of the group.")
    draft.parts["networks"] = networks


def _set_weights(draft: Draft, distances: Floats | None) -> None:
    """Give priors to the routes, which so far have the weight 1, and leave the rate's scale in exactly one factor."""
    outline, model = draft.outline, draft.model()
    contact = _contact(model, outline, distances)
    own = [path for path in contact if path.partition(".")[0] not in draft.given]
    level, doubt = np.sum([_log_level(model, outline, path) for path in FUNCTIONS], axis=0)
    rate = math.exp(-level) / infectious_time(model, outline.follow_up)
    factor = math.exp(math.hypot(math.log(_RANGE), doubt))

    if not contact:
        _note_even_mixing(draft)
    fixed = [path for path in contact if path not in own and not _is_estimated(model, path)]
    given = sum(contact[path] * math.exp(_log_level(model, outline, path)[0]) for path in fixed)
    free = [path for path in FUNCTIONS if path not in draft.given]
    scaled = any(_is_estimated(model, path) for path in FUNCTIONS)
    if not scaled and free and (given or not contact):
        intercept = around(rate / (given or contacts.by_mixing(outline)), factor)
        draft.parts[free[0]], scaled = {"intercept": intercept, **draft.parts.get(free[0], {})}, True
    if scaled and (given or own):
        # The weights are then relative: to the routes that the user fixed, or else to the first, which stays at 1.
        rate, factor = given or contact[own.pop(0)], _RANGE

    priors: dict[str, Prior] = {path: around(rate / contact[path], factor) for path in own}
    for path in own if not scaled and doubt < 2 else ():
        # Once a pair's infection is all but certain, any higher rate fits as well, so the prior needs a short tail.
        if (pair := _closest_pair(model, outline, distances, path, contact[path])) * factor > 3 * contact[path]:
            priors[path] = Gamma(0.5, rounded(0.5 * pair / (rate * math.exp(doubt))))
    weighted = draft.model().with_params(priors)
    draft.parts |= {name: getattr(weighted, name) for name in ("distance", "networks") if name not in draft.given}
    if own or not contact:
        draft.assume(
            "",
            "Each rate of spread has a weak prior, from far below the rate at which a case would infect one other to "
            "far above it. Every prior scales with the data, so their units make no difference.",
        )


def _note_even_mixing(draft: Draft) -> None:
    separate = draft.outline.population.separate
    draft.assume(
        "susceptibility",
        f"Within an outbreak everyone mixes equally, at one rate for every pair. To let that fall with an outbreak's "
        f"size, give --group {separate}."
        if separate
        else "Everyone mixes equally, as the model has no places, networks or groups. To say who meets whom, add "
        "columns x and y, or give --network or --group.",
    )


def _contact(model: Model, outline: Outline, distances: Floats | None) -> dict[str, float]:
    """By the path of each route's weight."""
    contact = {} if model.distance is None else {_DISTANCE: contacts.by_distance(model.distance, outline, distances)}
    for name in model.networks:
        power = typical(model.parameters[model.by_size[name]]) if name in model.by_size else 0.0
        contact[f"networks.{name}"] = contacts.by_network(outline, name, power)
    return contact


def _closest_pair(model: Model, outline: Outline, distances: Floats | None, path: str, contact: float) -> float:
    """The contact of a pair that a route links outright, before its weight; 0 if it has no such pairs."""
    if path == _DISTANCE:
        at_zero = model.distance is not None and model.distance.at_zero is not None
        return float(distances is not None and (distances == 0).any() and not at_zero)
    name, population = path.removeprefix("networks."), outline.population
    if name in population.networks:
        return float(population.networks[name].data.mean())
    return 0.0 if name in population.dated else contact / contacts.by_network(outline, name)


def _is_estimated(model: Model, path: str) -> bool:
    """Whether priors alone set the scale of a table."""
    names = [name for _, name, _ in model.table(path).additive if model.parameters[name] != 0]
    return bool(names) and set(names) <= set(model.priors)


def _log_level(model: Model, outline: Outline, path: str) -> tuple[float, float]:
    """The log of a table's typical value, and how far its ratios' priors may move that."""
    table, values, priors = model.table(path), model.parameters, model.priors

    def mean(covariate: str) -> float:
        return float(values_of(outline.population, covariate).mean())

    total = sum(
        typical(values[name]) * abs(mean(covariate)) ** (typical(values[power]) if power else 1)
        for covariate, name, power in table.additive
    )
    level = (math.log(total) if total else -math.inf if path not in FUNCTIONS else 0.0) if table.additive else 0.0
    doubts = [
        mean(covariate) * math.log(priors[name].quantile(0.975) / typical(priors[name]))
        for covariate, name in table.ratios
        if name in priors
    ]
    level += sum(mean(covariate) * math.log(typical(values[name])) for covariate, name in table.ratios)
    return level, min(math.hypot(*doubts), 50.0)
