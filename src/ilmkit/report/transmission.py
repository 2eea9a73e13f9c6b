"""The sections on who infected whom, by which route, and how many."""

from functools import partial

import pandas as pd

from ilmkit import plots
from ilmkit.data.clock import Clock
from ilmkit.inference.record.features import has_spark, imports
from ilmkit.plots._reproduction import UNFINISHED, draw_reproduction
from ilmkit.report.blocks import Content, Drawing, Finding, Request, Table, Text
from ilmkit.report.description import has_dated_cases, is_study
from ilmkit.report.wording import (
    estimate,
    for_readers,
    interval,
    listed,
    percent,
    percents,
    quoted,
    shown_moment,
)

_ROUTES = {
    "distance": "over distance",
    "mixing": "by general mixing",
    "spark": "from outside",
    "imported": "by importation",
}
_LISTED = 10
_FEWEST_CASES = 5  # in a span, for its average to be worth a sentence


def routes(request: Request) -> Content:
    model = request.fit.model
    general = model.distance is not None or not model.networks
    if general + len(model.networks) + has_spark(model) + imports(model) < 2:
        return
    table = request.transmission.attribution.sort_values("mean", ascending=False, kind="stable")
    if table["mean"].isna().all():
        return
    names = [f"through {quoted(name)}" if name in model.networks else _ROUTES[name.strip("()")] for name in table.index]
    shares = [f"{percent(share)} {name}" for name, share in zip(names, table["mean"], strict=True)]
    shares[0] = f"{estimate(table.iloc[0], '%')} came {names[0]}"
    yield Finding(f"Of the infections{', seeds aside' * (not imports(model))}, {listed(shares)}.")
    columns = {
        "Route": [name[0].upper() + name[1:] for name in names],
        "Share": list(map(percent, table["mean"])),
        "95% interval": list(map(percents, table["q2.5"], table["q97.5"])),
        "Infections": [f"{count:,.1f}" for count in table["infections"]],
    }
    yield Table("Infections by route", columns)
    yield Text(
        "A share is not what closing that route would have prevented: an infection by one route leads to more by the "
        "others, and some who escaped one route would have been caught by another."
    )
    yield Text(for_readers(table.attrs["note"]), "aside")


def _named(table: pd.DataFrame, column: str) -> list[str]:
    """Ids, each with the number of its infection if that is not the first."""
    numbers = table.get(f"{column}_infection", [1] * len(table))
    return [f"{name} (infection {n})" if n > 1 else name for name, n in zip(table[column], numbers, strict=True)]


def sources(request: Request) -> Content:
    fit = request.fit
    if fit._record.floating.any() and not has_dated_cases(fit):
        yield Text("With no dates, the data cannot say who infected whom.", "aside")
        return
    table = request.transmission.infectors
    infection = [name for name in ("case", "case_infection") if name in table]
    best = table[table.groupby(infection)["probability"].transform("sum") >= 0.5].drop_duplicates(infection)
    best = best[~best["source"].isin([table.attrs["seed"], table.attrs["imported"]])]
    if best.empty:
        given = "No infection is likely to have been caught here" if imports(fit.model) else "Every case is a seed"
        yield Text(f"{given}, so there is no infection to trace.", "aside")
        return
    which = "infections that were probably caught here" if imports(fit.model) else "cases that are not seeds"
    sure = (best["probability"] > 0.5).sum()
    yield Finding(
        f"For {sure:,} of the {len(best):,} {which}, one source is more likely than all others together."
        if sure
        else f"For none of the {len(best):,} {which} is one source more likely than all others together."
    )
    yield Text(
        "These links are inferred from times, places and contacts, not observed. The tree is the single likeliest "
        "account; where links are pale, many other accounts are about as good."
    )
    if not fit._record.floating.any():
        folded = "The most probable tree" * is_study(fit)
        yield Drawing(partial(plots.transmission_tree, fit, table), "The most probable tree of infections.", folded)
    top = best.nlargest(_LISTED, "probability")
    columns = {
        "Case": _named(top, "case"),
        "Likeliest source": [
            "from outside" if name == table.attrs["spark"] else name for name in _named(top, "source")
        ],
        "Probability": list(map(percent, top["probability"])),
    }
    yield Table("The surest links", columns, words=2)
    yield Text(for_readers(table.attrs["note"]), "aside")


def reproduction_numbers(request: Request) -> Content:
    fit = request.fit
    if fit.outbreak.population.units is not None:  # each soon runs out of susceptibles, and has its own calendar
        return
    by_case, by_time = request.transmission.by_case, request.transmission.by_time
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
            "Case": _named(top.rename_axis("case").reset_index(), "case"),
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
    start, stop = (shown_moment(clock, time) for time in (span.name, span["stop"]))
    floor = "at least " if span["unfinished"] > UNFINISHED else ""
    return f"those infected from {start} to {stop} each infected {floor}{span['mean']:.1f} others on average"
