"""Whether draws can be trusted, in plain words."""

from collections.abc import Mapping

import numpy as np

from ilmkit._arrays import Floats
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT, ess_bulk, r_hat
from ilmkit.inference.results.draws import Settings

# Below this, R-hat and the effective sample size are themselves unreliable (Vehtari and others, 2021).
_USABLE_ESS = 400


def convergence_warnings(draws: Mapping[str, Floats], settings: Settings) -> tuple[str, ...]:
    """What is wrong with these (chain, draw) arrays, then what to do about it. Empty if nothing is."""
    needed = settings.target_ess if settings.stopped == "cap" else min(settings.target_ess, _USABLE_ESS)
    unknown, apart, few = [], [], []
    for name, x in draws.items():
        agreement, size = r_hat(x), ess_bulk(x)
        if np.isnan(agreement) or np.isnan(size):
            unknown.append(name)
        if agreement > R_HAT_LIMIT:
            apart.append(f"{name} (R-hat {agreement:.4g})")
        if size < needed:
            few.append(f"{name} (ESS {int(size)})")
    found = []
    if unknown:
        found.append(f"Convergence cannot be judged for {', '.join(unknown)}: the draws are too few, or never change.")
    if apart:
        found.append(f"The chains disagree about {', '.join(apart)}; R-hat should be at most {R_HAT_LIMIT}.")
    if few:
        found.append(f"There are too few effective draws of {', '.join(few)}; {needed:g} are needed.")
    return (*found, _remedy(settings)) if found else ()


def _remedy(settings: Settings) -> str:
    if settings.stopped == "interrupted":
        return "The run was interrupted. Resume it from its checkpoint, or fit again, before relying on the estimates."
    if settings.stopped == "cap":
        return (
            "Sampling reached its cap before it converged. The data may not tell some parameters apart: fix one, "
            "or give it a more informative prior. To run for longer, give draws (--draws)."
        )
    if settings.stopped == "draws":
        return "Ask for more draws, or leave draws out so that sampling goes on until it has converged."
    return "Keep more of the draws: the whole run had converged."
