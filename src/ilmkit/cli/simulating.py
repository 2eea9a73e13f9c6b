"""`ilmkit simulate`, `predict`, `policies` and `network`."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import ilmkit
from ilmkit._errors import IlmError, ModelError
from ilmkit.cli.data_options import Cutting, Reading
from ilmkit.cli.options import (
    DataFile,
    FitFile,
    Json,
    Machines,
    ModelFile,
    Params,
    Replicates,
    Seed,
    TableFile,
    Until,
    parameter_values,
)
from ilmkit.cli.output import check_outputs, paragraph, remark, show, table_text, write_table
from ilmkit.cli.ring_options import Rings
from ilmkit.cli.what_if_options import Since, WhatIf

if TYPE_CHECKING:
    from ilmkit.data.outbreak import Outbreak
    from ilmkit.data.population import Population
    from ilmkit.simulation.results import Simulations

RiskFile = Annotated[str | None, Option(metavar="CSV", help="Write each individual's probability of infection.")]
_AT_RISK = 10  # rows printed
_NOT_PRINTED = ["q50", "p_below", "p_above"]


@dataclass(frozen=True)
class Opening:
    """How a simulation from a model file begins."""

    params: Params = None
    initial: Annotated[
        list[str] | None, Option(metavar="ID", help="A seed, infected at time 0; by default, a random one. Repeatable.")
    ] = None
    carry_on: Annotated[bool, Option("--continue", help="Continue the outbreak in DATA instead.")] = False

    def source(self, data: str, reading: Reading, cutting: Cutting) -> "Outbreak | Population":
        """An option that is about the data's times also means that they are to be continued."""
        if self.carry_on or cutting != Cutting() or reading.start is not None or reading.end is not None:
            return cutting.apply(reading.outbreak(data))
        return reading.population(data)

    def keywords(self) -> dict[str, Any]:
        return {"params": parameter_values(self.params) or None, "initial": self.initial or None}


def simulate(
    data: DataFile,
    model_file: ModelFile,
    out: Annotated[
        str,
        Option("--out", "-o", metavar="CSV", help="The outbreak, as CSV or .xlsx; with --replicates, a row for each."),
    ],
    opening: Opening,
    rings: Rings,
    cutting: Cutting,
    reading: Reading,
    machines: Machines,
    until: Until = None,
    replicates: Annotated[int | None, Option(metavar="N", help="Simulate this many, and summarise them.")] = None,
    risk: RiskFile = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Simulate an epidemic among the individuals in DATA.

    Any event times in DATA are left out, unless --continue, --first, --as-of, --start or --end is given.
    """
    check_outputs([out, risk], [data, model_file, *reading.files()])
    model = ilmkit.read_model(model_file)
    control, source = rings.together(model), opening.source(data, reading, cutting)
    workbook = Path(out).suffix.lower() == ".xlsx"
    if replicates is None and not workbook and (model.reinfects or model.tests):
        raise IlmError(
            f"{out}: a CSV file has one row for each individual, and no room for "
            f"{'repeated infections' if model.reinfects else 'the results of tests'}. Give --out an .xlsx file."
        )
    with machines.keywords() as where:
        count = 1 if replicates is None else replicates
        runs = ilmkit.simulate_many(
            model, source, replicates=count, until=until, control=control, seed=seed, **opening.keywords(), **where
        )
    if replicates is not None:
        _show_replicates(runs, out, risk, as_json, {})
        return
    outbreak = runs[0]
    (outbreak.to_excel if workbook else outbreak.to_csv)(out)
    remark(f"Wrote {out}")
    write_table(_risk(runs), risk)
    facts = {**runs.summary().to_dict("records")[0], "end": outbreak.end, "seed": runs.seed}
    window = not workbook and _window_advice(outbreak)
    show(as_json, facts, outbreak, window, f"Seed {runs.seed}.")


def _window_advice(outbreak: "Outbreak") -> str:
    limits = {"start": outbreak.timeline.start, "end": outbreak.timeline.end}
    flags = {name: f"--{name} '{outbreak.clock.show(time)}'" for name, time in limits.items() if time is not None}
    return f"The file does not hold the {' or the '.join(flags)}. To fit it, give {' '.join(flags.values())}." * bool(
        flags
    )


def predict(
    fit_file: FitFile,
    rings: Rings,
    machines: Machines,
    what_if: WhatIf,
    until: Until = None,
    replicates: Replicates = 1000,
    out: Annotated[str | None, Option("--out", "-o", metavar="CSV", help="Write a row for each replicate.")] = None,
    risk: RiskFile = None,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Check a fit against replays of its outbreak, or forecast with --until.

    --calendar, --episodes, --network and --since give the future, or a what-if.
    """
    check_outputs([out, risk], [fit_file, *what_if.files()])
    fit = ilmkit.read_fit(fit_file)
    with machines.keywords() as where:
        options = {**what_if.beginning(), **what_if.changes(), **where}
        runs = ilmkit.predict(
            fit, until=until, control=rings.together(fit.model), replicates=replicates, seed=seed, **options
        )
    facts: dict[str, Any] = {"forecast": runs.is_forecast}
    more = []
    if runs._actual is not None:
        facts["check"] = runs.check()
        if what_if.changes():
            more.append("The replays are of the what-if. The observed values are of what really happened.")
        with suppress(ModelError):
            facts["tests"] = runs.check_tests()
            more.append(f"Positive results:\n{table_text(facts['tests'].drop(columns=_NOT_PRINTED))}")
        if fit.outbreak.population.units is not None:
            facts["secondary_attack_rate"] = rates = runs.secondary_attack_rate()
            more.append(f"Secondary attack rates:\n{table_text(rates.drop(columns=_NOT_PRINTED))}")
    if runs.is_forecast:
        others = _risk(runs)[~fit.outbreak.timeline.is_case]
        facts["most_at_risk"] = others.sort_values("probability", ascending=False, kind="stable").head(_AT_RISK)
        more.append(f"Most at risk, of those not known to be infected:\n{table_text(facts['most_at_risk'])}")
    _show_replicates(runs, out, risk, as_json, facts, *more)


def _risk(runs: "Simulations") -> Any:
    return runs.probability_infected().to_frame("probability")


def _show_replicates(
    runs: "Simulations", out: str | None, risk: str | None, as_json: bool, facts: dict[str, Any], *more: str
) -> None:
    from ilmkit.simulation.results import spread_of

    write_table(runs.summary(), out)
    write_table(_risk(runs), risk)
    facts = {"replicates": len(runs), "seed": runs.seed, "until": runs.until, **facts}
    show(as_json, {**facts, "summary": spread_of(runs._statistics())}, runs, *more, f"Seed {runs.seed}.")


def policies(
    source: Annotated[str, Argument(metavar="FIT.nc|DATA", help="A saved fit, or data to go with --model.")],
    rings: Rings,
    opening: Opening,
    cutting: Cutting,
    reading: Reading,
    machines: Machines,
    model_file: Annotated[
        str | None, Option("--model", "-m", metavar="M.toml", help="Simulate this model instead of a fit.")
    ] = None,
    until: Until = None,
    since: Since = None,
    replicates: Replicates = 1000,
    seed: Seed = None,
    out: TableFile = None,
    as_json: Json = False,
) -> None:
    """Compare ring policies with doing nothing, or a what-if with what is recorded.

    Each --ring-cull and each --ring-vaccination is one policy. With a fit, --calendar, --episodes, --network and
    --since make a what-if, and --first or --start says where its replays begin.
    """
    import pandas as pd

    from ilmkit.simulation.chance import settle_seed

    what_if = WhatIf(since=since) if model_file is not None else _what_if(opening, cutting, reading, since)
    if rings == Rings() and not what_if.changes():
        raise IlmError(
            "There is no policy to compare. Give one or more, as in --ring-cull 1 --ring-cull 3, or a what-if, as in "
            "--calendar FILE."
        )
    check_outputs([out], [source, model_file, *(what_if if model_file is None else reading).files()])
    basis: Any
    if model_file is not None:
        basis = model = ilmkit.read_model(model_file)
        beginning = {"source": opening.source(source, reading, cutting), **opening.keywords()}
    else:
        basis = ilmkit.read_fit(source)
        model, beginning = basis.model, what_if.beginning()
    named = {"none": [], **{name: [ring] for name, ring in rings.by_name(model).items()}}
    worlds = {"as recorded": {}, "what if": what_if.changes()} if what_if.changes() else {"": {}}
    with machines.keywords() as where:
        options = {"until": until, "replicates": replicates, "seed": settle_seed(seed), **beginning, **where}
        tables = [ilmkit.compare_policies(basis, named, **options, **changes) for changes in worlds.values()]
    table, attrs = pd.concat(tables), tables[0].attrs
    names = [", ".join(filter(None, (world, name * (len(named) > 1)))) for world in worlds for name in named]
    table.index = pd.Index(names, name="policy")
    write_table(table, out)
    note = paragraph(f"{attrs['note']} Seed {attrs['seed']}.")
    show(as_json, {"policies": table, **attrs}, _policies_text(table), note)


def _what_if(opening: Opening, cutting: Cutting, reading: Reading, since: list[str] | None) -> WhatIf:
    """With a fit, a few of the options for data say what is to be other than recorded."""
    given = dict(reading.given)
    start, calendar, episodes, networks = (
        given.pop(name, None) for name in ("start", "calendar", "episodes", "networks")
    )
    if given or opening != Opening() or cutting != Cutting(first=cutting.first):
        raise IlmError("A fit holds its own data and parameters. Leave out the options for those, or give --model.")
    return WhatIf(cutting.first, start, calendar, episodes, networks, since)


def _policies_text(table: Any) -> str:
    cells = table[[]].copy()
    for name in ("cases", "culled", "vaccinated", "duration"):
        rows = table[[name, f"{name}_q2.5", f"{name}_q97.5"]].to_numpy()
        if rows.any():
            cells[name] = ["{} ({} to {})".format(*map(_rounded, row)) for row in rows]
    return table_text(cells)


def _rounded(number: float) -> str:
    return f"{number:.0f}" if number >= 100 else f"{number:.3g}"


def network(
    data: DataFile,
    kind: Annotated[str, Option(metavar="powerlaw|cauchy|random", help="How the chance of a link is set.")],
    beta: Annotated[float, Option(metavar="B", help="The kernel's parameter; for random, the chance of a link.")],
    out: Annotated[str, Option("--out", "-o", metavar="CSV", help="Where to write the edge list.")],
    reading: Reading,
    nu: Annotated[float, Option(metavar="V", help="The factor of the power law.")] = 1,
    seed: Seed = None,
    as_json: Json = False,
) -> None:
    """Draw a random contact network among the individuals in DATA."""
    from ilmkit.data.edges import edge_frame
    from ilmkit.simulation.chance import settle_seed

    check_outputs([out], [data, *reading.files()])
    population, seed = reading.population(data), settle_seed(seed)
    edges = edge_frame(ilmkit.contact_network(population, kind, beta=beta, nu=nu, seed=seed), population.ids)
    write_table(edges, out)
    degree = 2 * len(edges) / len(population)
    show(
        as_json,
        {"individuals": len(population), "links": len(edges), "mean_degree": degree, "seed": seed},
        f"{len(edges):,} links among {len(population):,} individuals; mean degree {degree:.3g}. Seed {seed}.",
    )
