"""The sections on who infected whom, and how many."""

from functools import partial

import pandas as pd

from ilmkit import plots
from ilmkit.analysis.infectors import infectors
from ilmkit.analysis.reproduction import reproduction_tables
from ilmkit.data.clock import Clock
from ilmkit.plots._reproduction import UNFINISHED, draw_reproduction
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.wording import for_readers, interval, moment, percent

_LISTED = 10
_FEWEST_CASES = 5  # in a span, for its average to be worth a sentence


def sources(request: Request) -> Content:
    fit = request.fit
    table = infectors(fit, seed=request.seed)
    best = table.drop_duplicates("case")
    best = best[best["source"] != table.attrs["seed"]]
    if best.empty:
        yield Text("Every case is a seed, so there is no infection to trace.", "aside")
        return
    yield Finding(
        f"For {(best['probability'] > 0.5).sum():,} of the {len(best):,} cases that are not seeds, one source is more "
        "likely than all others together."
    )
    yield Text(
        "These links are inferred from times, places and contacts, not observed. The tree is the single likeliest "
        "account; where links are pale, many other accounts are about as good."
    )
    yield Drawing(partial(plots.transmission_tree, fit, table), "The most probable tree of infections.")
    top = best.nlargest(_LISTED, "probability")
    columns = {
        "Case": list(top["case"]),
        "Likeliest source": ["from outside" if name == table.attrs["spark"] else name for name in top["source"]],
        "Probability": list(map(percent, top["probability"])),
    }
    yield Table("The surest links", columns, words=2)
    yield Text(for_readers(table.attrs["note"]), "aside")


def reproduction_numbers(request: Request) -> Content:
    fit = request.fit
    by_case, by_time = reproduction_tables(fit, seed=request.seed)
    if words := summary_of_spans(fit.outbreak.clock, by_time):
        yield Finding(words)
    yield Text(
        "A case's reproduction number is how many others it infected. While the average is above 1, the outbreak "
        "grows. Cases that are still infected may yet infect more, so low numbers at the end of an outbreak under "
        "way do not show that it is under control."
    )
    yield Drawing(partial(draw_reproduction, fit, by_case, by_time), "Infections caused, by when a case was infected.")
    top = by_case[by_case["mean"] > 0].nlargest(_LISTED, "mean")
    if len(top):
        columns = {
            "Case": list(top.index),
            "Infections caused": [f"{mean:,.1f}" for mean in top["mean"]],
            "95% interval": list(map(interval, top["q2.5"], top["q97.5"])),
        }
        yield Table("The cases that infected most", columns)
    yield Text(for_readers(by_case.attrs["note"]), "aside")


def summary_of_spans(clock: Clock, by_time: pd.DataFrame) -> str:
    """The highest average and the latest finished one. An unfinished average is a floor, but may be the highest."""
    spans = by_time[by_time["cases"] >= _FEWEST_CASES]
    if spans.empty:
        return ""
    peak, finished = spans.loc[spans["mean"].idxmax()], spans[spans["unfinished"] <= UNFINISHED]
    sentences = [f"At the peak, {_span_in_words(clock, peak)}."]
    if len(finished) and finished.index[-1] > peak.name:
        sentences.append(f"Later, {_span_in_words(clock, finished.iloc[-1])}.")
    if by_time["unfinished"].iloc[-1] > UNFINISHED:
        sentences.append("It is too early to say how many the latest cases will infect.")
    return " ".join(sentences)


def _span_in_words(clock: Clock, span: pd.Series) -> str:
    start, stop = (moment(clock, clock.to_number(time)) for time in (span.name, span["stop"]))
    floor = "at least " if span["unfinished"] > UNFINISHED else ""
    return f"those infected from {start} to {stop} each infected {floor}{span['mean']:.1f} others on average"
