"""Is a change in spread noticed, and only where there is one?

Spread falls to a quarter midway through each outbreak. The check along time should flag the constant model in most of
them, and the right model about 1 time in 20. A backtest should prefer a trend to the constant model.
"""

import warnings

import numpy as np
import pandas as pd
from matplotlib.figure import Figure
from scipy import stats

import ilmkit as ilm

SIZE, CHANGE, RATIO = 500, 3.5, 0.25
TIMES, HORIZON = (7.0, 10.0), 3.0
TRUTH = {"susceptibility.intercept": 0.042, "distance.beta": 2.0}
SHORT = {"chains": 2, "tune": 150, "draws": 300, "cores": 1}  # the chains' errors average out over outbreaks
LIMIT = 0.002  # the least p-value at which a rate of false alarms still agrees with 1 in 20


def model(**parts):
    return ilm.Model(
        "SIR",
        susceptibility={"intercept": ilm.Plausible(0.005, 0.2)},
        distance=ilm.PowerLawKernel(ilm.Plausible(1, 4)),
        infectious=ilm.Period(mean=3, shape=4),
        **parts,
    )


CONSTANT = model()
STEP = model(transmissibility={f"since:{CHANGE:g}": ilm.Ratio(ilm.Plausible(0.1, 10))})
TREND = model(trend=ilm.Trend(every=2, sd=ilm.HalfNormal(0.7)))


def outbreak(seed):
    places = np.random.default_rng([7, seed]).uniform(0, SIZE**0.5, (SIZE, 2))
    population = ilm.Population.from_frame(pd.DataFrame(places, columns=["x", "y"]))
    params = TRUTH | {f"transmissibility.since:{CHANGE:g}.ratio": RATIO}
    return ilm.simulate(STEP, population, params=params, initial=[1, 2, 3, 4, 5, 6], seed=seed)


def check(seed):
    """The p-value along time of each model, with infection times recorded and with them hidden."""
    whole, found = outbreak(seed), {}
    with warnings.catch_warnings(action="ignore", category=ilm.IlmWarning):
        for seen, data in {"recorded": whole, "hidden": whole.hide("infection")}.items():
            for name, fitted in {"constant": CONSTANT, "right": STEP}.items():
                fit = ilm.fit(fitted, data, seed=seed, progress=False, **SHORT)
                found[name, seen] = ilm.residuals(fit, draws=60).p_values["time"].median()
    return found


def score(seed):
    """Each model's mean CRPS, with infection times hidden."""
    models, data = {"constant": CONSTANT, "trend": TREND}, outbreak(seed).hide("infection")
    with warnings.catch_warnings(action="ignore", category=ilm.IlmWarning):
        table = ilm.backtest(models, data, at=TIMES, horizon=HORIZON, replicates=200, seed=seed, **SHORT)
    return table["crps"].groupby("model").mean()


def picture(p_values, scores):
    figure = Figure(figsize=(9, 3.7), layout="constrained")
    left, right = figure.subplots(1, 2)
    for (name, seen), column in p_values.items():
        left.ecdf(column, label=f"{name} model, infections {seen}")
    left.set(title="The check along time", xlabel="p-value", ylabel="Share of outbreaks")
    left.legend()
    right.plot(scores["constant"], scores["trend"], "o")
    right.set(title="Backtest", xlabel="CRPS of the constant model", ylabel="CRPS with a trend")
    for axes in (left, right):
        axes.axline((0, 0), slope=1, color="grey", linewidth=0.8, zorder=0)
    return figure


def run(options):
    """Print the figures, write change.png, and say whether all three aims are met."""
    count = options.replicates or (10 if options.quick else 200)
    p_values = pd.DataFrame(options.map(check, range(count)))
    scores = pd.DataFrame(options.map(score, range(max(5, count // 4))))
    passed = True
    for (name, seen), flagged in (p_values < 0.05).sum().items():
        print(f"Change: the {name} model, with infections {seen}, is flagged in {flagged} of {count} outbreaks.")
        passed &= 2 * flagged > count if name == "constant" else stats.binomtest(flagged, count, 0.05).pvalue > LIMIT
    means, wins = scores.mean(), (scores["trend"] < scores["constant"]).sum()
    print(
        f"The backtest prefers the trend in {wins} of {len(scores)}; "
        f"mean CRPS {means['trend']:.1f}, against {means['constant']:.1f}."
    )
    picture(p_values, scores).savefig(options.out / "change.png", dpi=120)
    return bool(passed and means["trend"] < means["constant"])
