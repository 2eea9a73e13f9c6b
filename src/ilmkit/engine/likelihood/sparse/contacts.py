"""The sampled contacts of distant pairs: their lists, and their rates."""

import math

from ilmkit.engine.compiler.jit import inline, inner
from ilmkit.engine.hazard.geometry import distance
from ilmkit.engine.hazard.kernels import kernel_value
from ilmkit.engine.hazard.output import output_at
from ilmkit.engine.hazard.risk import count_before, nth, risk_at
from ilmkit.engine.hazard.world import SUSCEPTIBILITY, TRANSMISSIBILITY, Factors, span_at, step_at
from ilmkit.engine.likelihood.sparse.state import Sparse, Strengths


@inner
def clear_contacts(chain: Sparse) -> None:
    contacts = chain.contacts
    for contact in range(contacts.count):
        contacts.first_from[contacts.source[contact]] = contacts.first_to[contacts.target[contact]] = -1
    contacts.count = 0
    for case in range(chain.size):
        chain.cause[case] = -1


@inner
def add_contact(chain: Sparse, route: int, source: int, target: int, time: float, ring: int) -> int:
    contacts = chain.contacts
    contact = contacts.count
    if contact == len(contacts.time):
        chain.cramped = True
        return -1
    contacts.count += 1
    contacts.source[contact], contacts.target[contact], contacts.time[contact] = source, target, time
    contacts.route[contact], contacts.ring[contact] = route, ring
    contacts.distance[contact] = gap_between(chain, route, source, target)
    contacts.next_from[contact], contacts.first_from[source] = contacts.first_from[source], contact
    contacts.next_to[contact], contacts.first_to[target] = contacts.first_to[target], contact
    return contact


@inline
def gap_between(chain: Sparse, route: int, source: int, target: int) -> float:
    """Their distance, or NaN in a route that takes no account of it."""
    return distance(chain.setting.places, source, target) if chain.setting.distant.spatial[route] else math.nan


@inner
def own_value(chain: Sparse, strengths: Strengths, table: int, who: int, time: float) -> float:
    spans = chain.study.world.spans
    span = span_at(chain.study.world, who, time, False)
    return (
        float(strengths.own[table, spans.pattern[span]] * spans.present[span])
        if time <= chain.study.horizon[who]
        else 0.0
    )


@inner
def emitted(chain: Sparse, factors: Factors, strengths: Strengths, source: int, time: float) -> float:
    """An individual's output times its own transmissibility."""
    begun = count_before(chain.infections, source, time, False)
    output = (
        output_at(factors, chain.infections.spells[nth(chain.infections, source, begun - 1)], time) if begun else 0.0
    )
    return output * own_value(chain, strengths, TRANSMISSIBILITY, source, time) if output != 0 else 0.0


@inner
def taken(chain: Sparse, factors: Factors, strengths: Strengths, gap: float, target: int, time: float) -> float:
    """The kernel times the target's own susceptibility."""
    own = own_value(chain, strengths, SUSCEPTIBILITY, target, time)
    return own if math.isnan(gap) else own * kernel_value(chain.kernel, factors.values[chain.setting.kernel :], gap)


@inner
def wasted(
    chain: Sparse, factors: Factors, strengths: Strengths, route: int, ring: int, gap: float, target: int, time: float
) -> tuple[float, float]:
    """The bound on `taken`, and how far the truth falls short of it, given the target's risk."""
    bound, risk = (
        strengths.ring[route, ring] * chain.bound.peak[target],
        risk_at(factors, chain.infections, target, time),
    )
    return bound, bound - risk * taken(chain, factors, strengths, gap, target, time) if risk != 0 else bound


@inner
def contact_rate(chain: Sparse, factors: Factors, strengths: Strengths, contact: int) -> tuple[float, int]:
    """The log of its rate without the curve's height, and the curve's step."""
    contacts = chain.contacts
    source, target, time = contacts.source[contact], contacts.target[contact], contacts.time[contact]
    route, ring, gap = contacts.route[contact], contacts.ring[contact], contacts.distance[contact]
    rate = emitted(chain, factors, strengths, source, time)
    if rate > 0 and ring < 0:
        rate *= taken(chain, factors, strengths, gap, target, time)
    elif rate > 0:
        rate *= wasted(chain, factors, strengths, route, ring, gap, target, time)[1]
    step = step_at(chain.study.world, chain.setting.distant.curve[route, source], time, False)
    return math.log(rate) if rate > 0 else -math.inf, step


@inner
def contacts_of(chain: Sparse, who: int, low: float, high: float) -> float:
    """The sum of the log rates of the contacts from and to an individual, from `low` to `high`."""
    contacts, total = chain.contacts, 0.0
    for outward in range(2 if contacts.count else 0):
        contact = contacts.first_from[who] if outward else contacts.first_to[who]
        while contact >= 0:
            twice = outward and contacts.target[contact] == who
            if low <= contacts.time[contact] <= high and contacts.route[contact] >= 0 and not twice:
                log_rate, step = contact_rate(chain, chain.current, chain.strengths, contact)
                total += log_rate + math.log(chain.current.height[step])
            contact = contacts.next_from[contact] if outward else contacts.next_to[contact]
    return total
