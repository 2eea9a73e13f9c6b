"""A model's rates in a population: the one definition that likelihood, simulation and analysis share.

While i is infectious, it infects j at `susceptibility[j] * transmissibility[i] * kernel(i, j)`, where
`kernel(i, j) = kernel_weight * K(d_ij) + sum_n network_weights[n] * c_n[i, j]`.
"""

from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from ilmkit._arrays import Floats, Ints
from ilmkit._errors import DataError, ModelError
from ilmkit.data.population import Population
from ilmkit.engine.hazard import geometry, kernels
from ilmkit.engine.hazard.evaluation import distance_block, evaluate_kernel
from ilmkit.engine.hazard.networks import Groups, Links
from ilmkit.model.model import Model
from ilmkit.rates.custom_kernel import KernelCallback

Params = Mapping[str, float]  # every parameter by name, as `resolve` gives them

_KINDS = {
    "constant": kernels.CONSTANT,
    "powerlaw": kernels.POWERLAW,
    "cauchy": kernels.CAUCHY,
    "exponential": kernels.EXPONENTIAL,
    "logistic": kernels.LOGISTIC,
    "custom": kernels.CUSTOM,
}


class Rates:
    """Checks once that the population has all that the model needs. Threads may share it, and it can be pickled."""

    def __init__(self, model: Model, population: Population) -> None:
        self.model, self.population = model, population
        if model.distance is not None:
            self.kind = _KINDS[model.distance.kind]
        else:
            self.kind = kernels.ABSENT if model.networks else kernels.CONSTANT
        self.kernel_names = tuple(f"distance.{name}" for name in (model.distance.params if model.distance else ()))
        for name in model.networks:
            self._require_network(name)
        self.link_names = tuple(name for name in model.networks if name in population.networks)
        self.group_names = tuple(name for name in model.networks if name not in population.networks)
        self.network_names = self.link_names + self.group_names
        self.covariates = {
            name: population.covariate(name) for name in (*model.susceptibility, *model.transmissibility)
        }
        self.places = places_of(population)
        if self.uses_distance and self.places.kind == geometry.NOWHERE:
            raise DataError(
                f"{population.label}: the model has a distance kernel, but the data have no places. "
                "Add x and y, or longitude and latitude, or give a distance matrix."
            )
        if self.kind == kernels.POWERLAW:
            self.refuse_coincident()
        self._make_kernel()

    def __getstate__(self) -> dict[str, Any]:
        # A callback's address means nothing in another process.
        return {name: value for name, value in vars(self).items() if name not in ("kernel", "_callback")}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._make_kernel()

    @property
    def uses_distance(self) -> bool:
        return self.kind > kernels.CONSTANT

    def _require_network(self, name: str) -> None:
        known = [*self.population.networks, *self.population.groups]
        if name not in known:
            near = get_close_matches(name, known, n=1, cutoff=0.3)
            raise ModelError(
                f"networks.{name}: {self.population.label} has no network or group of that name"
                + (f" (did you mean {near[0]!r}?)" if near else "")
                + f". Give one with networks= or groups= (--network {name}=FILE or --group {name})."
            )

    def refuse_coincident(self) -> None:
        """Raise if two individuals share a place and the model does not say what K is there."""
        if self.model.distance is None or self.model.distance.at_zero is not None:
            return
        if pair := _coincident_pair(self.places):
            first, second = (self.population.ids[i] for i in pair)
            raise DataError(
                f"{self.population.label}: {first} and {second} are at the same place, where the "
                f"{self.model.distance.kind} kernel is not finite. Correct their places, or give the kernel's value "
                "there as at_zero."
            )

    def _make_kernel(self) -> None:
        """`kernel` is for the engine. It lasts as long as this object. Call `raise_failure` after using it."""
        distance: Any = self.model.distance
        at_zero, self._callback = getattr(distance, "at_zero", None), None
        if self.kind == kernels.CUSTOM:
            self._callback = KernelCallback(distance.function, distance.params, at_zero, farthest(self.places))
        address = self._callback.address if self._callback else 0
        self.kernel = kernels.Kernel(kind=self.kind, at_zero=np.nan if at_zero is None else at_zero, callback=address)

    def raise_failure(self) -> None:
        """Raise what a custom kernel raised inside the engine, if anything."""
        if self._callback:
            self._callback.raise_failure()

    def check_kernel(self, params: Params) -> None:
        """Raise if a custom kernel fails, or is not finite between two individuals who share a place."""
        if self.kind == kernels.CUSTOM and not np.isfinite(self.kernel_values(params, np.zeros(1))[0]):
            self.refuse_coincident()

    @cached_property
    def links(self) -> Links:
        """Each individual's targets."""
        return stack_links([self.population.networks[name] for name in self.link_names], len(self.population))

    @cached_property
    def groups(self) -> Groups:
        group_of = np.full((len(self.group_names), len(self.population)), -1)
        count = 0
        for row, name in zip(group_of, self.group_names, strict=True):
            codes = self.population.groups[name]
            row[codes >= 0] = codes[codes >= 0] + count
            count += int(codes.max(initial=-1)) + 1
        return index_groups(group_of, count)

    def _function(self, role: str, params: Params) -> Floats:
        names = getattr(self.model, role)
        total = np.zeros(len(self.population)) if names else np.ones(len(self.population))
        for name in names:
            total += params[f"{role}.{name}"] * self.covariates[name] ** params.get(f"{role}.{name}.power", 1.0)
        return total

    def susceptibility(self, params: Params) -> Floats:
        return self._function("susceptibility", params)

    def transmissibility(self, params: Params) -> Floats:
        return self._function("transmissibility", params)

    def kernel_weight(self, params: Params) -> float:
        return 0.0 if self.kind == kernels.ABSENT else params.get("distance.weight", 1.0)

    def kernel_parameters(self, params: Params) -> Floats:
        return np.array([params[name] for name in self.kernel_names], dtype=float)

    def network_weights(self, params: Params) -> Floats:
        return np.array([params[f"networks.{name}"] for name in self.network_names], dtype=float)

    def kernel_values(self, params: Params, distances: Floats) -> Floats:
        """K at `distances`, of any shape, without the kernel's weight."""
        out = np.empty(np.size(distances))
        evaluate_kernel(self.kernel, self.kernel_parameters(params), np.array(distances, dtype=float).ravel(), out)
        self.raise_failure()
        return out.reshape(np.shape(distances))

    def distances(self, sources: Ints, targets: Ints) -> Floats:
        """The block (source, target). The caller keeps it small."""
        out = np.empty((len(sources), len(targets)))
        distance_block(self.places, np.array(sources, dtype=np.int64), np.array(targets, dtype=np.int64), out)
        return out

    def pair_kernel(self, params: Params, sources: Ints, targets: Ints) -> Floats:
        """`kernel(i, j)` for the block (source, target), and 0 where i is j. The caller keeps the block small."""
        sources, targets = np.asarray(sources), np.asarray(targets)
        same = sources[:, None] == targets
        if self.uses_distance:
            block = np.where(same, 0, self.kernel_values(params, self.distances(sources, targets)))
        else:
            block = np.ones(same.shape)
        block *= self.kernel_weight(params)
        for name in self.link_names:
            block += params[f"networks.{name}"] * self.population.networks[name][sources][:, targets].toarray()
        for name in self.group_names:
            codes = self.population.groups[name]
            block += params[f"networks.{name}"] * ((codes[sources, None] == codes[targets]) & (codes[targets] >= 0))
        block[same] = 0
        return block


def places_of(population: Population) -> geometry.Places:
    """A distance matrix wins over coordinates."""
    points, table = np.zeros((3, 0)), np.zeros((0, 0))
    if population.distances is not None:
        return geometry.Places(kind=geometry.TABLE, points=points, table=population.distances)
    if population.coordinates is None:
        return geometry.Places(kind=geometry.NOWHERE, points=points, table=table)
    x, y = population.coordinates.T
    if not population.geographic:
        return geometry.Places(kind=geometry.PLANE, points=np.stack([x, y, np.zeros_like(x)]), table=table)
    # One place must give one point: longitudes wrap, and mean nothing at a pole.
    longitude, latitude = np.radians(np.where(np.abs(y) == 90, 0, np.where(x >= 180, x - 360, x))), np.radians(y)
    unit = np.stack([np.cos(latitude) * np.cos(longitude), np.cos(latitude) * np.sin(longitude), np.sin(latitude)])
    return geometry.Places(kind=geometry.SPHERE, points=geometry.EARTH_RADIUS * unit, table=table)


def farthest(places: geometry.Places) -> float:
    """No two individuals are farther apart than this."""
    if places.kind == geometry.TABLE:
        return float(places.table.max())
    diagonal = float(np.linalg.norm(np.ptp(places.points, axis=1)))
    if places.kind == geometry.PLANE:
        return diagonal
    return 2 * geometry.EARTH_RADIUS * float(np.arcsin(min(1, diagonal / (2 * geometry.EARTH_RADIUS))))


def stack_links(matrices: Sequence[Any], size: int) -> Links:
    """The rows of sparse matrices in CSR form."""
    offsets = np.cumsum([0, *(matrix.nnz for matrix in matrices)])
    first = [matrix.indptr + offset for matrix, offset in zip(matrices, offsets, strict=False)]
    return Links(
        first=np.reshape(first, (len(matrices), size + 1)),
        other=np.concatenate([np.zeros(0, np.int64), *(matrix.indices for matrix in matrices)]),
        weight=np.concatenate([np.zeros(0), *(matrix.data for matrix in matrices)]),
    )


def index_groups(group_of: Ints, count: int) -> Groups:
    """List the members of each of `count` groups, given each column's group in each network."""
    network, member = np.nonzero(group_of >= 0)
    group = group_of[network, member]
    first = np.concatenate([[0], np.cumsum(np.bincount(group, minlength=count))])
    return Groups(group_of=group_of, first=first, member=member[np.argsort(group, kind="stable")])


def _coincident_pair(places: geometry.Places) -> tuple[int, int] | None:
    if places.kind == geometry.TABLE:
        pairs = np.argwhere(np.triu(places.table == 0, 1))
        return (int(pairs[0, 0]), int(pairs[0, 1])) if len(pairs) else None
    order = np.lexsort(places.points)
    same = np.flatnonzero((np.diff(places.points[:, order]) == 0).all(axis=0))
    return (int(order[same[0]]), int(order[same[0] + 1])) if len(same) else None
