"""The populations of the designs. Each function draws a table of individuals, and the options to read it with."""

import numpy as np
import pandas as pd

SIZE = 24


def farms(rng, places="plane", size=SIZE):
    """On a "plane", a "grid" or the "globe", or with a "matrix" of distances; with a covariate, pens and networks."""
    x, y = np.divmod(np.arange(size), 5) if places == "grid" else rng.uniform(0, 5 * np.sqrt(size / SIZE), (2, size))
    frame = pd.DataFrame({"x": x, "y": y})
    options = {"groups": ["pen"], "directed": ["trade"]}
    if places == "globe":
        frame = pd.DataFrame({"longitude": 10 + x / 70, "latitude": 50 + y / 111})
    elif places == "matrix":
        frame, options["distances"] = frame[[]], np.abs(x - x[:, None]) + np.abs(y - y[:, None])
    frame["herd"] = rng.lognormal(0, 0.7, size) * (rng.random(size) > 0.1)
    frame["pen"] = rng.choice(["a", "b", "c", "d", None], size)
    trade = rng.uniform(0.5, 2, (size, size)) * (rng.random((size, size)) < 0.12) * (1 - np.eye(size))
    contacts = np.triu(rng.random((size, size)) < 0.2, 1).astype(float)
    options["networks"] = {"trade": trade, "contacts": contacts + contacts.T}
    return frame, options


def farms_in_seasons(rng):
    """With a covariate of either sign, a day of housing for some, and a calendar."""
    frame, options = farms(rng)
    frame["altitude"] = rng.normal(0, 1, SIZE)
    frame["housed"] = np.where(rng.random(SIZE) < 0.5, rng.uniform(0, 5, SIZE), np.nan)
    return frame, options | {"calendar": pd.DataFrame({"time": [0, 1.5, 4], "warmth": [1.0, -0.5, 0.5]})}


def markets(rng):
    """Most farms have two episodes with a gap between, in which their stock and their market change."""
    frame, _ = farms(rng)
    ids = np.arange(2, SIZE - 3)
    entry, leaving = rng.uniform(-2, 1.5, len(ids)), rng.uniform(2, 3.5, len(ids))
    back = leaving + rng.exponential(0.7, len(ids)) * (rng.random(len(ids)) < 0.6)
    last = np.where(rng.random(len(ids)) < 0.5, back + rng.uniform(1, 4, len(ids)), np.nan)
    episodes = pd.DataFrame({"id": np.tile(ids, 2), "start": [*entry, *back], "stop": [*leaving, *last]})
    episodes["stock"] = rng.uniform(0.5, 2, len(episodes))
    episodes["market"] = rng.choice(["north", "south", "west", None], len(episodes))
    source, shift, start = rng.integers(SIZE, size=120), rng.integers(1, SIZE, 120), rng.uniform(-1, 6, 120)
    moves = pd.DataFrame({"source": source + 1, "target": (source + shift) % SIZE + 1, "start": start})
    moves["stop"] = start + rng.uniform(0.3, 1.5, 120)
    options = {"networks": {"moves": moves}, "dated": ["moves"], "directed": True}
    return frame[["x", "y"]].assign(stock=1.0), options | {"episodes": episodes, "groups": ["market"]}


def households(rng, count=10):
    home = np.repeat(np.arange(count), rng.integers(2, 6, count))
    frame = pd.DataFrame({"home": home, "child": (rng.random(len(home)) < 0.4).astype(float)})
    return frame, {"separate": "home", "groups": ["home"]}


def wards(rng, patients=30, days=20):
    """Two wards, between which half of the patients move. Each is swabbed on arrival and every third day."""
    ids = np.arange(1, patients + 1)
    arrival = np.maximum(rng.uniform(-4, days - 2, patients), 0)
    leaving, ward = arrival + rng.uniform(3, 12, patients), rng.integers(2, size=patients)
    moves = rng.random(patients) < 0.5
    transfer = np.where(moves, rng.uniform(arrival, leaving), leaving)
    first = pd.DataFrame({"id": ids, "start": arrival, "stop": transfer, "ward": ward})
    second = pd.DataFrame({"id": ids, "start": transfer, "stop": leaving, "ward": 1 - ward})[moves]
    swabs = [(k, t) for k, a, b in zip(ids, arrival, leaving, strict=True) for t in np.arange(a, min(b, days), 3)]
    tables = {"episodes": pd.concat([first, second]), "tests": pd.DataFrame(swabs, columns=["id", "time"])}
    return pd.DataFrame({"id": ids}), tables | {"groups": ["ward"]}


def pens(rng, count=3, size=4, days=16):
    """Every animal is tested every second day, but for one test in ten."""
    ids = np.arange(1, count * size + 1)
    tests = pd.DataFrame([(k, t) for k in ids for t in range(0, days + 1, 2)], columns=["id", "time"])
    options = {"groups": ["pen"], "tests": tests[rng.random(len(tests)) < 0.9]}
    return pd.DataFrame({"id": ids, "pen": (ids - 1) // size}), options
