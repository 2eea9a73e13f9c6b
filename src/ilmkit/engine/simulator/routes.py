"""The ways from a source to its targets."""

from ilmkit.engine.compiler.bundle import Bundle, IntMatrix, IntVector, Vector
from ilmkit.engine.compiler.jit import inline
from ilmkit.engine.hazard.geometry import Places
from ilmkit.engine.hazard.kernels import Kernel
from ilmkit.engine.hazard.tree import Tree
from ilmkit.engine.hazard.world import Factors, World

NO_SOURCE = -1  # of a spark, and of a case that the run started with
ARRIVED = -2  # the source of an imported infection


class Edges(Bundle):
    """In network n, a source i has the edges `first[n, i]` up to `first[n, i + 1]`. Dated networks come last."""

    first: IntMatrix
    target: IntVector
    weight: Vector
    first_dated: int  # the first edge that is dated; the next two are by edge from there on
    opens: Vector
    closes: Vector


class Stays(Bundle):
    """Who is in which group, and when. Even mixing is a group of everyone in a unit.

    A group has as many *places* as it ever has members at once, and the stays in one place follow each other. So a
    search passes through the places, however many come and go.
    """

    first_place: IntVector  # by group
    curve: IntVector  # by group
    smallest: Vector  # by group: the fewest members that it has while it has a pair
    first_stay: IntVector  # by place
    who: IntVector  # these four are by stay
    group: IntVector
    opens: Vector
    closes: Vector
    first_own: IntVector  # by individual, in `own`
    own: IntVector  # the stays of each individual


class Units(Bundle):
    """Unit u has the individuals `member[first[u]:first[u + 1]]`."""

    unit: IntVector
    first: IntVector
    member: IntVector


class Routes(Bundle):
    """At one set of parameters. Susceptibility and transmissibility here bound an individual's own over all time."""

    world: World
    factors: Factors
    steady: bool  # whether those bounds are exact, and no curve, edge or group ever changes
    most_risk: float  # a bound on anyone's risk, which `susceptibility` includes
    susceptibility: Vector
    transmissibility: Vector
    units: Units
    places: Places
    kernel: Kernel
    kernel_parameters: Vector
    uses_distance: bool
    tree: Tree
    node_susceptibility: Vector
    edges: Edges
    stays: Stays
    place_susceptibility: Vector  # the most of any stay there
    running_susceptibility: Vector  # that, summed along the places, from 0


@inline
def unit_of(routes: Routes, who: int) -> int:
    return int(routes.units.unit[who]) if len(routes.units.first) > 2 else 0
