"""Simulate the built-in farm outbreak, `ilmkit.datasets.farms()`. No real farm or outbreak is in it.

python examples/make_farms.py src/ilmkit/datasets/farm_files
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

import ilmkit as ilm

FARMS = 400
FIRST_DAY = pd.Timestamp("2024-03-01")
MODEL = ilm.Model(
    "SINR",
    susceptibility={"cattle": ilm.Term(ilm.Exponential(100), power=0.5)},
    distance=ilm.PowerLawKernel(beta=ilm.Gamma(4, 2)),
    networks={"trade": ilm.Exponential(1)},
    notification_effect=0.2,
    incubation=ilm.Period(shape=6, rate=ilm.Gamma(140, 200)),  # as if known from experiments: 7 to 10 days on average
    delay=ilm.Period(shape=4, rate=ilm.Gamma(2, 2)),
)
TRUTH = {
    "susceptibility.cattle": 0.0028,
    "distance.beta": 2.2,
    "networks.trade": 0.5,
    "incubation.rate": 0.75,
    "delay.rate": 1.25,
}


def main(folder: Path) -> None:
    rng = np.random.default_rng(1)
    villages = rng.uniform(5, 55, (40, 2))
    x, y = (villages[rng.integers(len(villages), size=FARMS)] + rng.normal(0, 2.5, (FARMS, 2))).round(2).T
    ids = np.array([f"F{number:03}" for number in range(1, FARMS + 1)])
    farms = pd.DataFrame({"id": ids, "x": x, "y": y, "cattle": np.ceil(rng.lognormal(4.4, 0.7, FARMS)).astype(int)})
    population = ilm.Population.from_frame(farms)
    trade = ilm.contact_network(population, "random", beta=2 / FARMS, seed=1)
    population = population.with_network("trade", trade)

    # An example needs an epidemic that takes off, and leaves many farms uninfected.
    runs = ilm.simulate_many(MODEL, population, params=TRUTH, replicates=50, seed=1)
    events = runs[runs.summary().query("100 <= cases <= 200").index[0]].to_frame()
    for event in MODEL.events:
        events[event] = (FIRST_DAY + pd.to_timedelta(events[event], unit="D")).dt.strftime("%Y-%m-%d %H:%M")

    folder.mkdir(parents=True, exist_ok=True)
    farms.join(events[["notification", "removal"]]).to_csv(folder / "farms.csv", index=False)
    events[["id", "infection", "infector"]].dropna().to_csv(folder / "true_infections.csv", index=False)
    links = [(ids[source], ids[target]) for source, target in zip(*trade.nonzero(), strict=True) if source < target]
    pd.DataFrame(links, columns=["source", "target"]).to_csv(folder / "trade.csv", index=False)
    (folder / "model.toml").write_text(MODEL.to_toml())
    (folder / "true_model.toml").write_text(MODEL.with_params(TRUTH).to_toml())
    print(f"{events['infection'].count()} cases among {FARMS} farms, written to {folder}")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
