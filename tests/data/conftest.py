import numpy as np
import pandas as pd
import pytest

NAN = np.nan


@pytest.fixture
def study():
    """The main table and the options of a small study that has one of everything."""
    people = pd.DataFrame(
        {
            "id": list("abcde"),
            "age": [30, 41, 7, 66, 18],
            "weight": [60.0, 71.0, 20.0, 80.0, 55.0],
            "ward": [None, None, None, "B", "A"],
            "masked": [None, None, None, 1, 0],
            "jabbed": [4, NAN, NAN, 12, NAN],
            "culled": [NAN, NAN, NAN, 15, NAN],
        }
    )
    options = {
        "cases": pd.DataFrame(
            {"id": list("aba"), "infection": [11, 3, 0], "removal": [np.inf, 9, 5], "waning": [np.inf, 13, 8]}
        ),
        "episodes": pd.DataFrame(
            {
                "id": list("abac"),
                "start": [6, 1, 0, 10],
                "stop": [NAN, 12, 6, 14],
                "ward": list("BAAC"),
                "masked": [1, 0, 0, 1],
            }
        ),
        "calendar": pd.DataFrame({"time": [0, 5, 10], "warmth": [2, -4, 6], "phase": ["free", "free", "ban"]}),
        "tests": pd.DataFrame(
            {"id": list("baba"), "time": [2, 12, 8, 4], "test": ["pcr", "elisa"] * 2, "result": ["neg", "+", "pos", ""]}
        ),
        "networks": {
            "visits": pd.DataFrame(
                {"source": list("adb"), "target": list("bae"), "start": [1, 4, 9], "stop": [3, 9, 9]}
            ),
            "moves": pd.DataFrame({"from": list("ab"), "to": list("dc"), "time": [2, 11], "weight": [2.5, 1]}),
            "kin": pd.DataFrame({"source": ["a"], "target": ["e"]}),
        },
        "dated": ["visits", "moves"],
        "directed": ["moves"],
        "groups": ["ward"],
        "resolution": 1,
        "start": 0,
        "end": 20,
    }
    return people, options


@pytest.fixture
def dated_study(study):
    """The same, with every time a date."""
    people, options = study
    times = ("jabbed", "culled", "infection", "removal", "waning", "start", "stop", "time")

    def date(day):
        if np.isfinite(day):
            return (pd.Timestamp("2021-03-04") + pd.Timedelta(days=day)).strftime("%d/%m/%Y")
        return "" if np.isnan(day) else "ongoing"

    def dated(value):
        if isinstance(value, dict):
            return {name: dated(each) for name, each in value.items()}
        if isinstance(value, pd.DataFrame):
            return value.assign(**{name: value[name].map(date) for name in times if name in value})
        return value

    return dated(people), dated(options) | {"start": date(0), "end": date(20), "resolution": "day"}
