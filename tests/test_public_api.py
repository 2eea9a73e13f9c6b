"""What is public is a promise. `public_api.txt` holds it, and may only grow: by a line, an option or a column.

`python -m tests.test_public_api` prints the interface as it now is.
"""

import inspect
import re
import warnings
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path

import pandas as pd
import typer

import ilmkit as ilm
from ilmkit.cli import make_app

PINNED = Path(__file__).with_name("public_api.txt")
DOCS = Path(__file__).parents[1] / "docs"
MODULES = {"": ilm, "plots.": ilm.plots, "datasets.": ilm.datasets}

# Users get these from functions, so their constructors are not part of the promise.
RESULTS = ("Fit", "LogLikelihood", "Maximum", "Outbreak", "Population", "Residuals", "Simulations")
# The other layers read these, and their docstring tells users not to.
INTERNAL = (
    *("Outbreak.clock", "Outbreak.timeline", "Population.term", "Population.in_continuous_time"),
    *(f"Population.{name}" for name in "clock episodes calendar dated tests units unit_names separate".split()),  # noqa: SIM905
)
OWN_USE = "For ilmkit's own use"  # a member whose docstring says this is as those are
PROTOCOLS = ("__len__", "__getitem__", "__iter__")


def signature(function):
    full = inspect.signature(function)
    bare = [each.replace(annotation=each.empty) for each in full.parameters.values() if each.name != "self"]
    return str(inspect.Signature(bare))


def members(name, kind, instance=None):
    """An instance shows the attributes that are set on creation."""
    names = {*dir(kind), *getattr(instance, "__dict__", ())}
    names |= {field.name for field in fields(kind)} if is_dataclass(kind) else set()
    for member in sorted(names):
        if (member in PROTOCOLS or not member.startswith("_")) and f"{name}.{member}" not in INTERNAL:
            value = getattr(kind, member, None)
            if not (isinstance(value, property | type(signature)) and OWN_USE in (inspect.getdoc(value) or "")):
                yield f"{name}.{member}{signature(value) if inspect.isfunction(value) else ''}"


@cache
def examples():
    """The objects and the tables that the functions return, for a tiny outbreak."""
    frame = pd.DataFrame({"x": range(6), "y": 0, "infection": [0, 1, 2, 3, None, None]})
    outbreak = ilm.Outbreak.from_frame(frame.assign(removal=frame["infection"] + 2))
    parts = {"distance": ilm.PowerLawKernel(1), "infectious": ilm.Period(shape=4, rate=2)}
    model = ilm.Model("SIR", susceptibility={"intercept": ilm.Gamma(4, 8)}, **parts)
    few, states = {"replicates": 3, "seed": 1}, []
    with warnings.catch_warnings(action="ignore", category=ilm.IlmWarning):
        fit = ilm.fit(model, outbreak, draws=50, tune=20, seed=1)
        partial = ilm.fit(model, outbreak.hide("removal"), draws=50, tune=20, seed=1)
        policy = ilm.Policy(lambda state: states.append((state, state.frame)), every=0.01)
        runs = ilm.simulate_many(ilm.maximize(model, outbreak).model, outbreak.population, **few)
        ilm.simulate(runs.model, outbreak.population, until=0.01, control=policy, seed=1)
        prediction, residuals = ilm.predict(fit, **few), ilm.residuals(fit, draws=2)
        objects = {
            "Fit": fit,
            "Simulations": runs,
            "Fit.settings": fit.settings,
            "predict()": prediction,
            "state": states[0][0],
            "datasets.farms_truth()": ilm.datasets.farms_truth(),
        }
        tables = {
            "Fit.summary()": fit.summary(),
            "Fit.period_means()": fit.period_means(),
            "Fit.event_times()": partial.event_times("removal"),
            "Fit.log_likelihood": fit.log_likelihood,
            "Maximum.table": ilm.maximize(model, outbreak).table,
            "Residuals.p_values": residuals.p_values,
            "Residuals.distances": residuals.distances,
            "Simulations.summary()": runs.summary(),
            "simulate().to_frame()": runs[0].to_frame(),
            "state.frame": states[0][1],
            "predict().check()": prediction.check(),
            "compare_policies()": ilm.compare_policies(fit, {"none": []}, **few),
            "compare(), all times known": ilm.compare({"one": fit}),
            "compare(), times inferred": ilm.compare({"one": partial}, draws=2, **few),
            "Residuals.times": residuals.times,
            "attribution()": ilm.attribution(fit, draws=2),
            "prevalence()": ilm.prevalence(fit),
            "infection_probabilities()": ilm.infection_probabilities(fit),
            "backtest()": ilm.backtest({"one": model}, outbreak, at=3, horizon=1, draws=20, tune=20, **few),
            "infectors()": ilm.infectors(fit, draws=2),
            "transmission_tree()": ilm.transmission_tree(fit),
            "reproduction_numbers(), by case": ilm.reproduction_numbers(fit, draws=2),
            "reproduction_numbers(), by time": ilm.reproduction_numbers(fit, "time", draws=2),
        }
    return objects, tables


def public_objects():
    for prefix, module in MODULES.items():
        for name in dir(module):
            if not name.startswith("_") and getattr(module, name) not in MODULES.values():
                yield prefix + name, getattr(module, name)


def python_lines():
    objects, tables = examples()
    public = dict(public_objects())
    for name, value in public.items():
        if not inspect.isclass(value):
            yield name + signature(value)
        elif issubclass(value, Exception):
            yield f"{name} is a kind of {value.__base__.__name__}"
        else:
            yield name if name in RESULTS else name + signature(value)
            yield from members(name, value, objects.get(name))
    for name, value in objects.items():
        if name not in public:
            yield from members(name, type(value), value)
    for name, table in tables.items():
        yield f"columns of {name}: {' '.join(table)}"


def commands():
    program = typer.main.get_command(make_app())
    return {"ilmkit": program, **{f"ilmkit {name}": command for name, command in program.commands.items()}}


def flags(option):
    return [*option.opts, *option.secondary_opts]


def command_lines():
    for name, command in commands().items():
        for option in command.params:
            if option.param_type_name == "argument":
                yield f"{name} {option.metavar}"
                continue
            value = "" if option.is_flag else f" {option.metavar}{'...' * option.multiple}"
            default = " (required)" if option.required else "" if option.default is None else f" = {option.default}"
            yield f"{name} {'/'.join(flags(option))}{value}{default}"


def interface():
    return [*python_lines(), *command_lines()]


def has_grown(old, new):
    """Whether `new` is `old` with more columns, or with more options that no call to `old` can notice."""
    if old.startswith("columns of "):
        (table, columns), (other, more) = (line.rsplit(": ", 1) if ": " in line else (line, "") for line in (old, new))
        return table == other and [name for name in more.split() if name in columns.split()] == columns.split()
    before, after = (re.fullmatch(r"([\w.]+(?:\(\)\.\w+)?)\((.*)\)", line) for line in (old, new))
    if not before or not after or before[1] != after[1]:
        return False
    (places, names), (new_places, new_names) = (
        [re.findall(r"(?:\([^)]*\)|[^, ])+", part) for part in f"{found[2]}, *,".split("*,")[:2]]
        for found in (before, after)
    )
    added = [*new_places[len(places) :], *(set(new_names) - set(names))]
    return new_places[: len(places)] == places and set(names) <= set(new_names) and all("=" in each for each in added)


def test_growth_is_told_from_change():
    for new in ["f(a, b=1, e=0, *, c=(), d=None)", "f(a, b=1, *, e=(1, 2), c=(), d=None)"]:
        assert has_grown("f(a, b=1, *, c=(), d=None)", new)
    for new in [
        "f(a, e=0, b=1, *, c=())",
        "f(a, b=2, *, c=())",
        "f(a, b=1)",
        "f(a, b=1, *, c=(), e)",
        "g(a, b=1, *, c=())",
    ]:
        assert not has_grown("f(a, b=1, *, c=())", new)
    assert has_grown("columns of t: a b", "columns of t: a c b")
    assert not has_grown("columns of t: a b", "columns of t: b a")


def test_nothing_promised_is_changed_or_removed():
    now = set(interface())
    gone = [line for line in PINNED.read_text("utf-8").splitlines() if line not in now]
    assert [old for old in gone if not any(has_grown(old, new) for new in now)] == []


def test_nothing_becomes_public_by_accident():
    pinned = set(PINNED.read_text("utf-8").splitlines())
    assert [line for line in interface() if line not in pinned] == []


def test_everything_public_has_a_docstring():
    public = dict(public_objects())
    for name, kind in list(public.items()):
        for member in dir(kind) if inspect.isclass(kind) and not issubclass(kind, Exception) else ():
            if not member.startswith("_") and isinstance(value := getattr(kind, member), property | type(signature)):
                public[f"{name}.{member}"] = value
    assert [name for name, value in public.items() if not inspect.getdoc(value)] == []


def test_the_manual_lists_every_name():
    words = set(re.findall(r"\w+", (DOCS / "api.md").read_text("utf-8")))
    lines = [line for line in python_lines() if not line.startswith(("columns of ", "Fit.settings."))]
    names = {re.match(r"(?:[\w()]+\.)*(\w+)", line)[1] for line in lines}
    assert names - words <= set(PROTOCOLS)


def test_the_manual_lists_every_option():
    words = set(re.findall(r"[\w-]+", (DOCS / "commands.md").read_text("utf-8")))
    options = {flag for command in commands().values() for option in command.params for flag in flags(option)}
    assert {flag for flag in options if flag.startswith("--")} - words == set()
    assert {name.split()[-1] for name in commands()} <= words


if __name__ == "__main__":
    print(*interface(), sep="\n")
