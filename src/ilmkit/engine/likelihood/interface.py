"""What a move may ask of the likelihood. The dense and the sparse sums each give these a body of their own.

One case is changed within a *sweep*, which works on running sums: `propose`, then `keep` or `undo`. Anything else is
judged from scratch: put it in `chain.trial` and `chain.times`, `prepare`, and perhaps `adopt`.
"""

from numpy.random import Generator

from ilmkit._arrays import Floats, Ints
from ilmkit.engine.compiler.generic import generic
from ilmkit.engine.likelihood.state import Chain

# How much a trial changes: only what multiplies whole sums; a parameter that needs a pass over the pairs; times too.
FACTORS, PAIRS, TIMES = range(3)


@generic
def rebuild(chain: Chain, rng: Generator) -> None:
    """Make every sum from the parameters and the cases."""


@generic
def renew_contacts(chain: Chain, rng: Generator) -> None:
    """Draw afresh whatever the sums themselves sample."""


@generic
def open_sweep(chain: Chain) -> None:
    """Set the running sums from `chain.current`."""


@generic
def open_case(chain: Chain, who: int) -> bool:
    """Make room for a last case, whose person and bounds are in place, unless the individual cannot have another."""
    return False


@generic
def close_case(chain: Chain, case: int) -> None:
    """Drop a case that is not infected. It has just changed places with the last, and `size` was lowered."""


@generic
def propose(chain: Chain, case: int, times: Floats, infected: bool) -> float:
    """Put new times in place, and give the change in the log likelihood, less a new case's `late_cost`."""
    return 0.0


@generic
def late_cost(chain: Chain, case: int) -> float:
    """The dearest part of what a new case takes from the log likelihood. Most births fail without it."""
    return 0.0


@generic
def keep(chain: Chain, case: int, gained: float, rng: Generator) -> None:
    """Accept what was proposed."""


@generic
def undo(chain: Chain, case: int) -> None:
    """Refuse it."""


@generic
def pull_on(chain: Chain, case: int) -> float:
    """A case's hazard by distance if all others were infectious. No time changes it, so a proposal may depend on it."""
    return 0.0


@generic
def strong_sources(chain: Chain, case: int, least: float, out: Ints) -> tuple[int, float]:
    """List those that could infect a case at a rate of `least`, if they fit. Gives how many, and the others' pull."""
    return 0, 0.0


@generic
def retime(chain: Chain) -> None:
    """Take in a change to any number of `chain.times`."""


@generic
def prepare(chain: Chain, change: int) -> None:
    """Make the sums of `chain.trial`, where the `change` needs any."""


@generic
def exposure(chain: Chain, of_trial: bool, change: int) -> float:
    """Everyone's hazard, sparks aside, integrated over their time at risk; or something in proportion to the rates."""
    return 0.0


@generic
def trial_likelihood(chain: Chain, change: int) -> float:
    """Since `prepare`, the trial may have changed again in the overall scale."""
    return 0.0


@generic
def adopt(chain: Chain, change: int) -> None:
    """Make the trial's sums the current ones. Its parameters have just been copied."""


@generic
def transmission_likelihood(chain: Chain) -> float:
    """The transmission part of the log likelihood; where contacts are sampled, an unbiased estimate of it."""
    return chain.log_likelihood


@generic
def observation_likelihood(chain: Chain) -> float:
    return 0.0
