"""A fit in words, for the terminal, the notebook and the report."""

import textwrap
from html import escape

import numpy as np
import pandas as pd

from ilmkit._arrays import Floats
from ilmkit._errors import IlmError
from ilmkit.inference.record.features import imports, under_reports
from ilmkit.inference.results.basic_reproduction import basic_reproduction_summary
from ilmkit.inference.results.diagnostics import R_HAT_LIMIT
from ilmkit.inference.results.posterior import Posterior

_WIDTH = 100
_SHOWN = {"mean": ".4g", "sd": ".3g", "q2.5": ".4g", "q50": ".4g", "q97.5": ".4g", "ess_bulk": ".0f", "r_hat": ".3f"}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def describe_data(fit: Posterior) -> list[str]:
    """Sentences on the cases, the window, the seeds, the tests and what was inferred."""
    record, clock = fit._record, fit.outbreak.clock
    sentences = [f"{_who(fit)}, {_when(fit)}, with {_seeds(fit)}."]
    if record.resolution:
        step = clock.show_resolution(record.resolution)
        kept = f"to the {step}" if step.isalpha() else f"in steps of {step}"
        sentences.append(f"Times are kept {kept}, so each recorded event is inferred within its interval.")
    if len(record.tests):
        tested, positive = len(np.unique(record.tests.who)), int(record.tests.positive.sum())
        results = counted(len(record.tests), "test result")
        sentences.append(f"{results} of {counted(tested, 'individual')}, of which {positive:,} positive.")
    if len(record.cases):
        inferred = [counted(count, f"{event} time") for event, count in record.inferred.items() if count]
        sentences.append(f"Inferred: {', '.join(inferred)}." if inferred else "No time of any case is inferred.")
    if (record.detection is not None or len(record.candidates)) and (hidden := fit._draws.undetected).size:
        low, high = np.quantile(hidden, [0.025, 0.975], method="inverted_cdf")
        sentences.append(f"{_unrecorded(fit)}: {hidden.mean():.1f} on average (95% interval {low} to {high}).")
    return [*sentences, *record.notes]


def _who(fit: Posterior) -> str:
    record, population = fit._record, fit.outbreak.population
    cases = len(np.unique(record.cases))
    who = counted(cases, "case") if cases else "No recorded case"
    who += f" with {counted(len(record.cases), 'infection')}" * (len(record.cases) > cases)
    units = f" in {counted(len(record.starts), 'separate outbreak')}" * (population.units is not None)
    return f"{who} among {counted(len(population), 'individual')}{units}"


def _when(fit: Posterior) -> str:
    record, show = fit._record, fit.outbreak.clock.show
    several = record.has_window.sum() > 1

    def edge(times: Floats, moving: str, own: str, closes: bool) -> str:
        times = times[record.has_window]
        if np.isinf(times).all():
            return f"{'its' if several else 'the'} {moving}"
        # A user names the day, and not its close.
        return f"its own {own}" if times.min() < times.max() else show(times[0] - record.resolution * closes)

    start = edge(record.starts, "first infection", "start", closes=not imports(fit.model))
    end = edge(record.ends, "last event", "end", closes=True)
    forever = record.endless and np.isinf(record.ends).all()
    return f"{'each ' * bool(several)}from {start} {'on' if forever else f'to {end}'}"


def _seeds(fit: Posterior) -> str:
    record = fit._record
    known, inferred = int(record.seeds.sum()), int(np.isinf(record.starts).sum())
    if imports(fit.model):
        return f"{counted(len(record.arrivals), 'arrival')} that may have brought an infection in"
    if not inferred:
        return counted(known, "seed")
    if len(record.starts) == 1:
        return "one seed, which is inferred"
    return f"{counted(known + inferred, 'seed')}, {f'{inferred:,} of them' if known else 'all'} inferred"


def _unrecorded(fit: Posterior) -> str:
    detection = fit._record.detection
    if detection is None:
        return "Infections that are not on record"
    if under_reports(fit.model):
        return f"Infections whose {detection} was not reported, or had not come"
    return f"Undetected infections, with no {detection} by the end or by their culling"


def describe_run(fit: Posterior) -> list[str]:
    """Sentences on how the sampler was run."""
    settings = fit.settings
    chains, draws = fit._draws.transmission.shape
    return [
        f"{counted(chains, 'chain')} of {counted(draws, 'draw')}, after {counted(settings.tuned, 'tuning iteration')}"
        + (f", keeping one iteration in {settings.thin}" if settings.thin > 1 else "")
        + f". Seed {settings.seed}.",
        *(["It was interrupted; these are the draws made until then."] if settings.stopped == "interrupted" else []),
    ]


def verdict(fit: Posterior) -> str:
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


def _reproduction(fit: Posterior) -> dict[str, list[str]]:
    """The section, if the model has such a number."""
    try:
        number = basic_reproduction_summary(fit)
    except IlmError:
        return {}
    estimate = f"{number['mean']:.3g} (95% interval {number['q2.5']:.3g} to {number['q97.5']:.3g})"
    return {"Basic reproduction number": [f"{estimate}, with everything as it is at the start."]}


def _rounded(table: pd.DataFrame) -> pd.DataFrame:
    cells = {name: ["" if np.isnan(x) else format(x, spec) for x in table[name]] for name, spec in _SHOWN.items()}
    return pd.DataFrame(cells, index=table.index.rename(None))


def _sections(fit: Posterior) -> dict[str, str | list[str] | pd.DataFrame]:
    """Under each title: text laid out already, sentences, or a table."""
    unit = "in days" if fit.outbreak.clock.dated else "in the data's unit of time"
    scaled = any(fit.model.table(name).ratios for name in fit.model.period_names)
    fixed = [name for name, length in zip(fit.model.period_names, fit._record.lengths, strict=True) if length >= 0]
    means = fit._distribution_means.drop(index=fixed)
    tables = {
        "Estimates": fit.summary(),
        f"Mean of each period's distribution, {unit}{', before its ratios' * scaled}": means,
        "Mean period of the cases": fit.period_means(),
    }
    return {
        "Model": str(fit.model),
        "Data": describe_data(fit),
        "Sampling": describe_run(fit),
        **{title: _rounded(table) for title, table in tables.items() if len(table)},
        **_reproduction(fit),
        "Convergence": [verdict(fit)],
        **({"Cautions": list(fit.cautions)} if fit.cautions else {}),
    }


def as_text(fit: Posterior) -> str:
    blocks = []
    for title, body in _sections(fit).items():
        if isinstance(body, list):
            body = "\n".join(textwrap.fill(sentence, _WIDTH, break_on_hyphens=False) for sentence in body)
        elif not isinstance(body, str):
            body = body.to_string()
        blocks.append(f"{title}\n{textwrap.indent(body, '  ')}")
    return "\n\n".join(blocks)


def as_html(fit: Posterior) -> str:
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
