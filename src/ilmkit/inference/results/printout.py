"""A fit in words, for the terminal, the notebook and the report."""

from __future__ import annotations

import textwrap
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ilmkit.inference.results.diagnostics import R_HAT_LIMIT

if TYPE_CHECKING:
    from ilmkit.inference.results.fit import Fit

_WIDTH = 100
_SHOWN = {"mean": ".4g", "sd": ".3g", "q2.5": ".4g", "q50": ".4g", "q97.5": ".4g", "ess_bulk": ".0f", "r_hat": ".3f"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_data(fit: Fit) -> list[str]:
    """Sentences on the cases, the window, the seeds and what was inferred."""
    record, outbreak = fit._record, fit.outbreak
    start = "the first infection" if record.start is None else outbreak.clock.show(record.start)
    end = "the last event" if record.end is None else outbreak.clock.show(record.end)
    seeds = "one seed, which is inferred" if record.infer_seed else counted(int(record.seeds.sum()), "seed")
    sentences = [
        f"{counted(len(record.cases), 'case')} among {counted(len(outbreak.population), 'individual')}, "
        f"from {start} to {end}, with {seeds}."
    ]
    inferred = [counted(count, f"{event} time") for event, count in record.inferred.items() if count]
    sentences.append(f"Inferred: {', '.join(inferred)}." if inferred else "No time of any case is inferred.")
    if record.detection is not None and fit._draws.undetected.size:
        low, high = np.quantile(fit._draws.undetected, [0.025, 0.975], method="inverted_cdf")
        sentences.append(
            f"Undetected infections, with no {record.detection} by the end or by their culling: "
            f"{fit._draws.undetected.mean():.1f} on average (95% interval {low} to {high})."
        )
    return [*sentences, *record.notes]


def describe_run(fit: Fit) -> list[str]:
    """Sentences on how the sampler was run."""
    settings = fit.settings
    chains, draws = fit._draws.transmission.shape
    return [
        f"{counted(chains, 'chain')} of {counted(draws, 'draw')}, after {counted(settings.tuned, 'tuning iteration')}"
        + (f", keeping one iteration in {settings.thin}" if settings.thin > 1 else "")
        + f". Seed {settings.seed}.",
        *(["It was interrupted; these are the draws made until then."] if settings.stopped == "interrupted" else []),
    ]


def verdict(fit: Fit) -> str:
    """Whether the chains have converged, and if not, what to do."""
    if fit.warnings:
        return " ".join(["Not converged.", *fit.warnings])
    table = fit.summary()
    if table.empty:
        return "Every parameter is fixed, and nothing suggests that the chains have not converged."
    return (
        f"Converged: every R-hat is at most {R_HAT_LIMIT}, and every parameter has at least "
        f"{int(table['ess_bulk'].min()):,} effective draws."
    )


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    cells = {name: ["" if np.isnan(x) else format(x, spec) for x in table[name]] for name, spec in _SHOWN.items()}
    return pd.DataFrame(cells, index=table.index.rename(None))


def _sections(fit: Fit) -> dict[str, str | list[str] | pd.DataFrame]:
    """Under each title: text laid out already, sentences, or a table."""
    tables = {"Estimates": fit.summary(), "Mean period of the cases": fit.period_means()}
    return {
        "Model": str(fit.model),
        "Data": describe_data(fit),
        "Sampling": describe_run(fit),
        **{title: _rounded(table) for title, table in tables.items() if len(table)},
        "Convergence": [verdict(fit)],
    }


def as_text(fit: Fit) -> str:
    blocks = []
    for title, body in _sections(fit).items():
        if isinstance(body, list):
            body = "\n".join(textwrap.fill(sentence, _WIDTH, break_on_hyphens=False) for sentence in body)
        elif not isinstance(body, str):
            body = body.to_string()
        blocks.append(f"{title}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(blocks)


def as_html(fit: Fit) -> str:
    blocks = []
    for title, body in _sections(fit).items():
        if isinstance(body, list):
            body = f"<p>{escape(' '.join(body))}</p>"
        elif isinstance(body, str):
            body = f"<pre>{escape(body)}</pre>"
        else:
            body = body.to_html(escape=True, border=0)
        blocks.append(f"<h4>{title}</h4>{body}")
    # The classes stop a notebook from reading a user's "$" as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(blocks)}</div>'
