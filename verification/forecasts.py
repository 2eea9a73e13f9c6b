"""Are the answers given during an outbreak calibrated?

Each outbreak is simulated from parameters drawn from the prior, cut off mid-way, and fitted with its infection times
hidden. A posterior is then calibrated exactly, so any miss beyond chance is a fault. Whether an outbreak is used
depends only on what had been seen by the cut-off, which keeps that true.
"""

import itertools
import warnings
from collections.abc import Iterator

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

import ilmkit as ilm

SIZE, CUT, HORIZON, FEWEST_NOTIFIED = 150, 8.0, 12.0, 8
BINS = [0, 0.03, 0.1, 0.25, 0.5, 1]
LIMIT = 3.5  # standard errors; all 14 checks pass by chance about 99 times in 100
MODEL = ilm.Model(
    "SINR",
    susceptibility={"intercept": ilm.Gamma(10, 400)},
    distance=ilm.PowerLawKernel(ilm.Gamma(25, 10)),
    networks={"contacts": ilm.Gamma(4, 3)},
    spark=ilm.Gamma(4, 4000),
    notification_effect=0.3,
    incubation=ilm.Period(shape=3, rate=ilm.Gamma(120, 100)),
    delay=ilm.Period(shape=2, rate=ilm.Gamma(10, 10)),
)


def outbreaks() -> Iterator[tuple[int, ilm.Outbreak, ilm.Outbreak]]:
    """Without end: a random seed, a whole outbreak, and what was known of it at the cut-off."""
    for seed in itertools.count():
        rng = np.random.default_rng([5, seed])
        population = ilm.Population.from_frame(pd.DataFrame(rng.uniform(0, 12, (SIZE, 2)), columns=["x", "y"]))
        population = population.with_network(
            "contacts", ilm.contact_network(population, "random", beta=0.02, seed=seed)
        )
        params = {name: float(prior.sample(rng, 1)[0]) for name, prior in MODEL.priors.items()}
        whole = ilm.simulate(
            MODEL, population, params=params, initial=["1"], until=HORIZON, seed=int(rng.integers(2**62))
        )
        notified = whole.to_frame()["notification"] <= CUT
        if notified[0] and notified.sum() >= FEWEST_NOTIFIED:
            yield seed, whole, whole.as_of(CUT, detected_by="notification").hide("infection", keep_first=1)


def assess(seed: int, whole: ilm.Outbreak, known: ilm.Outbreak) -> tuple[pd.DataFrame, pd.DataFrame, float]:
    """Probabilities beside what happened; forecasts beside what happened; and the fit's smallest ESS."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ilm.IlmWarning)  # the chains are short: their errors average out over outbreaks
        fit = ilm.fit(MODEL, known, chains=2, tune=400, draws=3000, seed=seed, cores=1, progress=False)
        hidden = ilm.undetected(fit)
    truth, rng = whole.to_frame().set_index("id"), np.random.default_rng([6, seed])

    was_hidden = truth.loc[hidden.index, "infection"] <= CUT
    sources = ilm.infectors(fit, draws=200).set_index(["case", "source"])["probability"].drop("1", level="case")
    true_sources = pd.Series(
        True, pd.MultiIndex.from_tuples(truth.loc[sources.index.unique("case"), "infector"].items())
    )
    sources, was_source = sources.align(true_sources.rename_axis(sources.index.names))
    answers = [("undetected", hidden, was_hidden), ("infectors", sources.fillna(0), was_source.notna())]
    probabilities = pd.concat(
        pd.DataFrame({"kind": kind, "stated": stated.to_numpy(), "happened": happened.to_numpy(float)})
        for kind, stated, happened in answers
    )

    runs, forecasts = ilm.predict(fit, until=HORIZON, replicates=200, seed=seed, cores=1), []
    for event in ("infection", "notification"):
        drawn = runs.cumulative(event, [HORIZON]).to_numpy().ravel()
        actual = (truth[event] <= HORIZON).sum()
        low, high = np.quantile(drawn, [0.05, 0.95], method="inverted_cdf")
        # Counts tie, so an interval with its ends covers over 90%. The rank, with ties broken at random, is exact.
        rank = ((drawn < actual).sum() + rng.random() * ((drawn == actual).sum() + 1)) / (len(drawn) + 1)
        narrow = abs(actual - np.median(drawn)) <= (high - low) / 4
        forecasts.append({"event": event, "rank": rank, "covered": low <= actual <= high, "narrow": narrow})
    return probabilities.assign(outbreak=seed), pd.DataFrame(forecasts), fit.summary()["ess_bulk"].min()


def calibration(probabilities: pd.DataFrame) -> pd.DataFrame:
    """By kind and bin. Errors within an outbreak go together, so the standard error comes from between outbreaks."""
    rows = probabilities.assign(
        bin=pd.cut(probabilities["stated"], BINS, include_lowest=True),
        error=probabilities["happened"] - probabilities["stated"],
    )
    table = rows.groupby(["kind", "bin"]).agg(
        count=("stated", "size"), stated=("stated", "mean"), happened=("happened", "mean")
    )
    by_outbreak = rows.groupby(["kind", "bin", "outbreak"])["error"].sum()
    table["se"] = np.sqrt((by_outbreak**2).groupby(["kind", "bin"]).sum()) / table["count"]
    return table.assign(z=(table["happened"] - table["stated"]) / table["se"])


def coverage(forecasts: pd.DataFrame) -> pd.DataFrame:
    rows = forecasts.assign(inside=forecasts["rank"].between(0.05, 0.95)).groupby("event")
    table = rows.agg(with_ends=("covered", "mean"), coverage=("inside", "mean"), mean_rank=("rank", "mean"))
    count = rows.size()
    return table.assign(
        z_coverage=(table["coverage"] - 0.9) / np.sqrt(0.09 / count),
        z_rank=(table["mean_rank"] - 0.5) * np.sqrt(12 * count),
    )


def controls(probabilities: pd.DataFrame, forecasts: pd.DataFrame) -> dict[str, float]:
    """The largest |z| of answers that were spoilt on purpose. Each must be over the limit."""
    spoilt = calibration(probabilities.assign(stated=2 * probabilities["stated"] / (1 + probabilities["stated"])))
    found = {f"{kind} at twice the odds": z for kind, z in spoilt["z"].abs().groupby("kind").max().items()}
    narrow = forecasts.groupby("event")["narrow"]
    return found | {
        "intervals half as wide": float(((narrow.mean() - 0.9).abs() / np.sqrt(0.09 / narrow.size())).min())
    }


def picture(table: pd.DataFrame, forecasts: pd.DataFrame) -> Figure:
    figure = Figure(figsize=(11, 3.7), layout="constrained")
    *panels, last = figure.subplots(1, 3)
    for axes, (kind, rows) in zip(panels, table.groupby("kind"), strict=True):
        axes.errorbar(rows["stated"], rows["happened"], 2 * rows["se"], fmt="o", color="#0072B2")
        axes.set(title=f"{kind}(fit)", xlabel="Stated probability", ylabel="Share that were true (2 se)")
    for (event, rows), colour in zip(forecasts.groupby("event"), ("#0072B2", "#D55E00"), strict=True):
        last.ecdf(rows["rank"], label=f"{event}s", color=colour)
    last.set(title="Forecasts", xlabel="Rank of the truth among the runs", ylabel="Share of outbreaks")
    last.legend()
    for axes in figure.axes:
        axes.plot([0, 1], [0, 1], color="grey", linewidth=0.8, zorder=0)
    return figure


def run(options) -> bool:
    """Print the figures, write forecasts.png, and say whether everything is calibrated."""
    quick, out = options.quick, options.out
    count = options.replicates or (12 if quick else 150)
    chosen = zip(*itertools.islice(outbreaks(), count), strict=True)
    answers, forecast_rows, sizes = zip(*options.map(assess, *chosen), strict=True)
    probabilities, forecasts = pd.concat(answers), pd.concat(forecast_rows)
    table, covers = calibration(probabilities), coverage(forecasts)
    worst = np.abs([*table["z"], *covers["z_coverage"], *covers["z_rank"]]).max()
    print(
        f"Forecasts: {count} outbreaks cut off at time {CUT:g}; a fit's smallest ESS has median {np.median(sizes):.0f}."
    )
    print(table.round(4).to_string(), covers.round(3).to_string(), sep="\n")
    passed = bool(worst < LIMIT)
    if not quick:  # a few outbreaks have too little power to be sure of catching these
        for name, z in controls(probabilities, forecasts).items():
            print(f"Control, {name}: |z| = {z:.1f}, which must be over {LIMIT}.")
            passed &= z > LIMIT
    print(f"Largest |z| = {worst:.2f}, limit {LIMIT}: {'PASS' if passed else 'FAIL'}")
    picture(table, forecasts).savefig(out / "forecasts.png", dpi=120)
    return passed
