"""The likelihood as the mathematics states it, pair by pair: the slow twin of the engine.

Times are (individual, event), with inf for what never happens. They and the parameters may carry a last axis of draws.
"""

import numpy as np
from scipy import stats


def distance(population, i, j):
    if population.distances is not None:
        return population.distances[i, j]
    a, b = population.coordinates[i], population.coordinates[j]
    if not population.geographic:
        return np.hypot(*(a - b))
    (lon1, lat1), (lon2, lat2) = np.radians(a), np.radians(b)
    haversine = np.sin((lat2 - lat1) / 2) ** 2 + np.cos(lat1) * np.cos(lat2) * np.sin((lon2 - lon1) / 2) ** 2
    return 2 * 6371.0088 * np.arcsin(np.sqrt(haversine))


def distance_kernel(kernel, params, d):
    own = {name: params[f"distance.{name}"] for name in kernel.params}
    if d == 0 and kernel.at_zero is not None:
        return kernel.at_zero
    formulas = {
        "constant": lambda: 1.0,
        "powerlaw": lambda beta: d**-beta,
        "cauchy": lambda beta: beta / (d**2 + beta**2),
        "exponential": lambda beta: np.exp(-beta * d),
        "logistic": lambda scale, beta: 1 / (1 + (d / scale) ** beta),
        "gaussian": lambda scale: np.exp(-((d / scale) ** 2)),
        "custom": lambda **own: kernel.function(np.float64(d), **own),
    }
    return formulas[kernel.kind](**own)


def pair_rates(model, population, params):
    """rate[i][j], from i to j."""
    size = len(population)

    def function(role):
        terms = getattr(model, role)
        covariates = {name: population.covariate(name) for name in terms}
        return [
            sum(params[f"{role}.{name}"] * covariates[name][i] ** params[f"{role}.{name}.power"] for name in terms)
            if terms
            else 1.0
            for i in range(size)
        ]

    contacts = {name: matrix.toarray() for name, matrix in population.networks.items()}
    contacts |= {name: (codes == codes[:, None]) & (codes >= 0) for name, codes in population.groups.items()}

    def kernel(i, j):
        total = 0.0 if model.networks or model.distance else 1.0
        if model.distance:
            d = 1.0 if model.distance.kind == "constant" else distance(population, i, j)
            total = params["distance.weight"] * distance_kernel(model.distance, params, d)
        return total + sum(params[f"networks.{name}"] * contacts[name][i, j] for name in model.networks)

    susceptibility, transmissibility = function("susceptibility"), function("transmissibility")
    return [
        [transmissibility[i] * susceptibility[j] * kernel(i, j) if i != j else 0.0 for j in range(size)]
        for i in range(size)
    ]


def hazards_and_exposure(model, population, params, times, culled, start, end):
    """Each individual's hazard at its infection, and everyone's hazard integrated over their time at risk."""
    rate, effect = pair_rates(model, population, params), params.get("notification_effect", 1.0)

    def moment(i, *events):
        time = next((times[i][model.events.index(event)] for event in events if event in model.events), np.inf)
        return np.maximum(np.minimum(np.minimum(time, culled[i]), end), start)

    spells = [
        (moment(i, "infectious", "infection"), moment(i, "notification", "removal"), moment(i, "removal"))
        for i in range(len(population))
    ]
    hazards, exposure = [], 0.0
    for j in range(len(population)):
        leaves, hazard = moment(j, "infection"), params["spark"]
        exposure = exposure + params["spark"] * (leaves - start)
        for i, (onset, notice, stop) in enumerate(spells):
            for begin, finish, weight in ((onset, notice, 1.0), (notice, stop, effect)):
                hazard = hazard + rate[i][j] * weight * ((begin < leaves) & (leaves <= finish))
                exposure = exposure + rate[i][j] * weight * (np.minimum(finish, leaves) - np.minimum(begin, leaves))
        hazards.append(hazard)
    return hazards, exposure


def transmission(model, population, params, times, culled, start, end):
    hazards, exposure = hazards_and_exposure(model, population, params, times, culled, start, end)
    with np.errstate(divide="ignore"):
        logs = [
            np.where((row[0] > start) & (row[0] < np.inf), np.log(h), 0) for row, h in zip(times, hazards, strict=True)
        ]
    return sum(logs) - exposure


def periods(model, params, times, culled, end):
    total = 0.0
    for row, cull in zip(times, culled, strict=True):
        horizon = min(cull, end)
        for index, name in enumerate(model.period_names):
            if getattr(model, name).length is None and row[index] < np.inf:
                shape, rate = params[f"{name}.shape"], params[f"{name}.rate"]
                length = row[index + 1] - row[index]
                if length == np.inf:
                    total += stats.gamma.logsf(horizon - row[index], shape, scale=1 / rate)
                elif length == 0:
                    total += stats.gamma.logpdf(1, shape, scale=1 / rate) + rate
                else:
                    total += stats.gamma.logpdf(length, shape, scale=1 / rate)
    return total


def times_of(model, outbreak):
    return np.nan_to_num(
        np.column_stack([outbreak.timeline.times[event] for event in model.events]), nan=np.inf, posinf=np.inf
    )
