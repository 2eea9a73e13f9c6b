"""Simulate the built-in studies: households, a ward, a herd, and farms under a movement ban. Nothing in them is real.

python examples/make_studies.py src/ilmkit/datasets/study_files
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ilmkit as ilm
from ilmkit import Beta, BySize, Diagnostic, Period, Plausible, Ratio

FIRST_DAY = pd.Timestamp("2024-03-01")


def dates(days, form="%Y-%m-%d"):
    days = pd.Series(np.asarray(days, dtype=float)).replace(np.inf, np.nan)
    return (FIRST_DAY + pd.to_timedelta(days, unit="D")).dt.strftime(form).to_numpy()


def households(rng):
    """Each is followed from its first case. One case in six has no symptoms, and is found by an antibody test."""
    model = ilm.Model(
        "SINR",
        susceptibility={"child": Ratio(Plausible(0.25, 4))},
        networks={"household": BySize(Plausible(0.3, 5))},
        profile=Period(mean=Plausible(2, 10), sd=Plausible(1, 5), family="lognormal"),
        incubation=Period(mean=5, sd=2, family="lognormal"),
        delay=Period(length=60),  # long enough that the profile alone ends the spread
    )
    truth = {"susceptibility.child.ratio": 0.6, "networks.household": 1.6, "profile.mean": 4.5, "profile.sd": 2.2}
    home = np.repeat(np.arange(120), rng.choice([2, 3, 4, 5, 6], 120, p=[0.25, 0.25, 0.25, 0.15, 0.1]))
    member = pd.Series(home).groupby(home).cumcount().to_numpy()
    people = pd.DataFrame({"id": [f"P{k:03}" for k in range(1, len(home) + 1)]})
    people["household"] = [f"H{k + 1:03}" for k in home]
    people["child"] = np.where((member > 0) & (rng.random(len(home)) < 0.3 + 0.5 * (member > 1)), "yes", "no")
    population = ilm.Population.from_frame(people, separate="household", groups=["household"])
    events = ilm.simulate(model, population, params=truth, seed=1).to_frame()
    events[list(model.events)] += rng.uniform(0, 60, 120)[home, None]
    infected = events["infection"].notna()
    people["infected"] = np.where(infected, "yes", "no")
    silent = (rng.random(len(home)) < 1 / 6) & (events["infector"] != "seed")
    people["notification"] = dates(events["notification"].mask(silent))
    return model, truth, {"people": people}, events[infected]


def ward(rng):
    """Sixteen beds in two bays, for 16 weeks. Patients are swabbed on admission, and on Mondays and Thursdays."""
    model = ilm.Model(
        "SI",
        networks={"bay": BySize(Plausible(0.01, 0.5))},
        spark=Plausible(0.0005, 0.02),
        imported=Beta(1, 4),
        tests={"swab": Diagnostic(sensitivity=Beta(4, 2), specificity=0.99)},
    )
    truth = {"networks.bay": 0.11, "spark": 0.003, "imported": 0.1, "tests.swab.sensitivity": 0.75}
    days, stays = 112, []
    for bed in range(16):
        day = 0
        while day < days - 1:
            last = min(day + int(rng.gamma(2, 4.5)) + 1, days - 1)
            stays.append((day, last, "AB"[bed % 2]))
            day = last + 1 + rng.poisson(0.5)
    episodes = pd.DataFrame(sorted(stays), columns=["start", "stop", "bay"])
    episodes.insert(0, "id", [f"P{k:03}" for k in range(1, len(episodes) + 1)])
    swabs = [
        (stay.id, day)
        for stay in episodes.itertuples()
        for day in range(stay.start, stay.stop + 1)
        if day == stay.start or (FIRST_DAY + pd.Timedelta(days=day)).day_of_week in (0, 3)
    ]
    patients, tests = episodes[["id"]], pd.DataFrame(swabs, columns=["id", "time"])
    population = ilm.Population.from_frame(patients, episodes=episodes, tests=tests, groups=["bay"], resolution=1)
    outbreak = ilm.simulate(model, population, params=truth, until=days - 1, seed=1)
    episodes = episodes.assign(start=dates(episodes["start"]), stop=dates(episodes["stop"]))
    tables = {"people": patients, "episodes": episodes, "tests": results(tests, outbreak)}
    return model, truth, tables, outbreak.infections()


def herd(rng):
    """Ten pens of eight calves, each sampled twice a week for twelve weeks."""
    model = ilm.Model(
        "SIS",
        networks={"pen": Plausible(0.002, 0.1)},
        spark=Plausible(0.001, 0.05),
        imported=Beta(1, 4),
        infectious=Period(mean=Plausible(3, 30)),
        tests={"faecal": Diagnostic(sensitivity=Beta(4, 2))},
    )
    truth = {"networks.pen": 0.016, "spark": 0.008, "imported": 0.15, "infectious.mean": 9.0}
    truth["tests.faecal.sensitivity"] = 0.8
    calves = pd.DataFrame({"id": [f"C{k:02}" for k in range(1, 81)], "pen": [f"pen {k // 8 + 1}" for k in range(80)]})
    days = [week * 7 + day for week in range(12) for day in (0, 3)]
    tests = pd.DataFrame([(calf, day) for calf in calves["id"] for day in days], columns=["id", "time"])
    tests = tests[rng.random(len(tests)) < 0.97]
    population = ilm.Population.from_frame(calves, tests=tests, groups=["pen"], resolution=1)
    outbreak = ilm.simulate(model, population, params=truth, until=days[-1], seed=1)
    return model, truth, {"people": calves, "tests": results(tests, outbreak)}, outbreak.infections()


def results(tests, outbreak):
    """`tests` is in order of individual and time, as the outbreak's are."""
    positive = outbreak.population.tests.result == 1
    return tests.assign(time=dates(tests["time"]), result=np.where(positive, "positive", "negative"))


def ban(rng):
    """Spread is mostly by trade, until a ban cuts that."""
    model = ilm.Model(
        "SINR",
        distance=ilm.PowerLawKernel(Plausible(1.2, 4), weight=Plausible(0.002, 0.1)),
        networks={"trade": {"intercept": Plausible(0.005, 0.3), "ban": Ratio(Plausible(0.03, 3))}},
        notification_effect=0.2,
        incubation=Period(mean=7, sd=2),
        delay=Period(mean=Plausible(1, 6), shape=4),
    )
    truth = {"distance.beta": 2.3, "distance.weight": 0.015, "networks.trade.intercept": 0.06}
    truth |= {"networks.trade.ban.ratio": 0.1, "delay.mean": 2.5}
    villages = rng.uniform(5, 65, (50, 2))
    x, y = (villages[rng.integers(len(villages), size=500)] + rng.normal(0, 3, (500, 2))).round(2).T
    farms = pd.DataFrame({"id": [f"F{k:03}" for k in range(1, 501)], "x": x, "y": y})
    calendar = pd.DataFrame({"time": [0, 28], "ban": [0, 1]})
    population = ilm.Population.from_frame(farms, calendar=calendar)
    trade = ilm.contact_network(population, "random", beta=4 / len(farms), seed=1)
    runs = ilm.simulate_many(model, population.with_network("trade", trade), params=truth, replicates=100, seed=1)
    # An example needs an epidemic that takes off, and leaves many farms uninfected.
    events = runs[runs.summary().query("110 <= cases <= 170").index[0]].to_frame()
    links = [farms["id"][[source, target]] for source, target in zip(*trade.nonzero(), strict=True) if source < target]
    tables = {
        "people": farms.assign(notification=dates(events["notification"]), removal=dates(events["removal"])),
        "trade": pd.DataFrame(np.array(links), columns=["source", "target"]),
        "calendar": calendar.assign(time=dates(calendar["time"])),
    }
    return model, truth, tables, events.dropna(subset="infection")


def main(root: Path) -> None:
    for study in (households, ward, herd, ban):
        model, truth, tables, infections = study(np.random.default_rng(1))
        folder = root / study.__name__
        folder.mkdir(parents=True, exist_ok=True)
        times = {event: dates(infections[event], "%Y-%m-%d %H:%M:%S") for event in model.events}
        tables["true_infections"] = infections[["id", "infector"]].assign(**times)
        for name, table in tables.items():
            table.to_csv(folder / f"{name}.csv", index=False)
        (folder / "model.toml").write_text(model.to_toml())
        (folder / "true_model.toml").write_text(model.with_params(truth).to_toml())
        print(f"{len(infections)} infections among {len(tables['people'])}, written to {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
