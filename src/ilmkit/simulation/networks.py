"""Random contact networks."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from ilmkit._arrays import Ints
from ilmkit._errors import ModelError
from ilmkit.data.population import Population
from ilmkit.engine.simulator.reach import link_pairs, make_reached
from ilmkit.engine.simulator.routes import Routes
from ilmkit.model.checks import number, shown, suggestion
from ilmkit.model.kernels import CauchyKernel, ConstantKernel, DistanceKernel, PowerLawKernel
from ilmkit.model.model import Model, resolve
from ilmkit.simulation.chance import Streams, probability, settle_seed
from ilmkit.simulation.setting import Setting

MAX_LINKS = 50_000_000
_KINDS = ("powerlaw", "cauchy", "random")


def contact_network(
    population: Population, kind: str, *, beta: float, nu: float = 1, seed: int | None = None
) -> sparse.csr_array:
    """Draw an undirected network of 0s and 1s, to attach with `population.with_network(name, network)`.

    Two individuals at distance d are linked with probability `1 - exp(-nu * d**-beta)` if `kind` is "powerlaw",
    `1 - exp(-beta / (d**2 + beta**2))` if it is "cauchy", and `beta` if it is "random". The result is a SciPy sparse
    array in the order of the population's rows. No link joins two separate outbreaks.
    """
    if not isinstance(population, Population):
        raise ModelError(
            f"contact_network takes a Population, not a {type(population).__name__}. "
            "Use outbreak.population, read_population or Population.from_frame."
        )
    kernel, exposure = _rule(kind, beta, number(nu, "nu"))
    # A link is a contact from a source with this exposure, so the simulator's search need not try all pairs.
    model = Model("SI", distance=kernel)
    routes = Setting(model, replace(population, episodes=None, dated={})).routes(resolve(model))
    sources, targets = _pairs(routes, len(population), exposure, Streams(settle_seed(seed), "network").of(0))
    upper = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=(len(population),) * 2)
    return sparse.csr_array(upper + upper.T)


def _rule(kind: str, beta: float, nu: float) -> tuple[DistanceKernel, float]:
    """The kernel K and the factor c for which a link has probability 1 - exp(-c * K)."""
    if kind not in _KINDS:
        raise ModelError(f"Unknown kind of network {shown(kind)}. {suggestion(kind, _KINDS)}")
    if kind == "powerlaw":
        beta = number(beta, "beta")
        return PowerLawKernel(beta, at_zero=1e300 if beta else 1.0), nu  # two at one place are always linked
    if nu != 1:
        raise ModelError(f"A {kind} network has no nu. Leave it out, or use the kind powerlaw.")
    if kind == "cauchy":
        return CauchyKernel(number(beta, "beta", "positive")), 1.0
    beta = probability(beta, "beta, the probability of a link in a random network,")
    return ConstantKernel(), -np.log1p(-beta) if beta < 1 else np.inf


def _pairs(routes: Routes, size: int, exposure: float, rng: np.random.Generator) -> Ints:
    unlinked, reached = np.ones(size), make_reached(size, size)
    spell, headroom = np.array([0, 0, 1, 1, np.inf]), np.full(len(routes.world.curves.table), exposure)
    buffer = np.empty((2, size + 1_000_000), np.int64)
    found, source, total = [], 0, 0
    while source < size:
        source, count = link_pairs(routes, unlinked, source, spell, headroom, reached, buffer, rng)
        found.append(buffer[:, :count].copy())
        total += count
        expected = total / (1 - (1 - source / size) ** 2)  # the divisor is the share of pairs tried so far
        if total > MAX_LINKS or expected > 4 * MAX_LINKS:
            raise ModelError(
                f"The network would have about {expected:,.0f} links, and the limit is {MAX_LINKS:,}. "
                "Check beta and nu against the unit of distance."
            )
    return np.concatenate(found, axis=1)
