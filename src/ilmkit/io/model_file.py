"""Read a model from TOML. Priors are parsed, never evaluated."""

import codecs
import os
import re
import tomllib
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields
from functools import partial
from inspect import signature
from pathlib import Path
from typing import Any

from ilmkit._errors import ModelError
from ilmkit.io.toml_errors import explained, odd_character
from ilmkit.model.checks import RESERVED, shown, suggestion
from ilmkit.model.kernels import BUILT_IN_KERNELS, CustomKernel, DistanceKernel
from ilmkit.model.model import FUNCTIONS, PERIODS, SINGLES, Model
from ilmkit.model.parts import BySize, Diagnostic, Trend
from ilmkit.model.periods import Period
from ilmkit.model.priors import PRIORS, Prior
from ilmkit.model.terms import Ratio, Term

Reader = Callable[[Any, str], Any]  # of a value in the file, and its path

MAX_BYTES = 1_000_000
_PRIORS = {prior.__name__.lower(): prior for prior in PRIORS}
_CALL = re.compile(r"([A-Za-z][A-Za-z_ -]*)\(([^()]*)\)")
_ARGUMENT = re.compile(r"(?:([a-z]+)\s*=\s*)?([+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)")


def read_model(path: str | os.PathLike[str], *, kernel: Callable[..., Any] | None = None) -> Model:
    """Read a model from a TOML file. A file holds no code, so `kernel` gives the function of a custom kernel."""
    if not isinstance(path, str | os.PathLike):
        raise ModelError(f"read_model takes the path of a TOML file, not {shown(path)}.")
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(MAX_BYTES + 1)
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise ModelError(f"{path}: cannot be read ({cause}). Check the path of the model file.") from None
    if len(content) > MAX_BYTES:
        raise ModelError(f"{path}: is over {MAX_BYTES:,} bytes, too large for a model file. Is it the right file?")
    try:
        text = content.decode("utf-16" if content[:2] in (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE) else "utf-8-sig")
    except UnicodeDecodeError:
        raise ModelError(f"{path}: is not UTF-8 text. Save the model file as UTF-8.") from None
    return parse_model(text, kernel=kernel, label=str(path))


def parse_model(text: str, *, kernel: Callable[..., Any] | None = None, label: str = "the model file") -> Model:
    """The model in TOML `text`. Errors start with `label`."""
    try:
        document = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ModelError(f"{label}: {explained(text, error)}") from None
    try:
        return _model(document, kernel)
    except ModelError as error:
        raise ModelError(f"{label}: {error}") from None


def parse_prior(text: str) -> Prior:
    """The prior in text such as "gamma(1, 0.01)" or "gamma(shape=1, rate=0.01)"."""
    odd = odd_character("".join(text.split()))
    if odd:
        raise ModelError(f"{shown(text)} holds {odd}. Type the prior again in a plain text editor.")
    call = _CALL.fullmatch(text.strip())
    if call is None:
        raise ModelError(f'{shown(text)} is not a prior. Write one like "gamma(1, 0.01)", or a number with no quotes.')
    kind = re.sub("[_ -]", "", call[1]).lower()
    if kind == "normal":
        raise ModelError("Unknown prior 'normal': no parameter is negative. Use positivenormal(mu, sigma).")
    if kind not in _PRIORS:
        raise ModelError(f"Unknown prior {shown(call[1])}. {suggestion(kind, _PRIORS)}")
    names = [field.name for field in fields(_PRIORS[kind])]
    arguments = [_ARGUMENT.fullmatch(argument.strip()) for argument in call[2].split(",")]
    if len(arguments) == len(names):
        values = {found[1] or name: float(found[2]) for name, found in zip(names, arguments, strict=True) if found}
        if set(values) == set(names):
            return _PRIORS[kind](**values)
    raise ModelError(f"{shown(text)} must have the form {kind}({', '.join(names)}), with a plain number for each.")


def _model(document: Mapping[str, Any], function: Callable[..., Any] | None) -> Model:
    readers: dict[str, Reader] = {
        "spark": _weight,
        **dict.fromkeys(FUNCTIONS, _each(_term)),
        "distance": lambda value, path: _kernel(_table(value, path), function),
        "networks": _each(_route),
        **dict.fromkeys((*PERIODS, "profile"), partial(_built, Period)),
        "trend": partial(_built, Trend),
        "tests": _each(partial(_built, Diagnostic)),
    }
    _check_keys(document, signature(Model).parameters, "")
    parts = {key: readers.get(key, _entry)(value, key) for key, value in document.items()}
    if "compartments" not in parts:
        raise ModelError('The compartments are not given. Start the file with a line such as compartments = "SIR".')
    return Model(**parts)


def _table(value: object, path: str, misplaced: Iterable[str] = RESERVED) -> Mapping[str, Any]:
    if not isinstance(value, dict):
        raise ModelError(f"{path} must be a table: a line [{path}], with its entries below. Found {shown(value)}.")
    # TOML files a line under the last heading, where it would pass for a covariate or a network.
    for name in misplaced:
        if name in value:
            raise ModelError(f"{name} stands under [{path}]. Move its line to the top of the file, above every table.")
    return value


def _check_keys(table: Mapping[str, Any], known: Iterable[str], path: str) -> None:
    choices = list(known)
    for key in table:
        if key not in choices:
            raise ModelError(f"Unknown key {shown(key)}{f' in {path}' if path else ''}. {suggestion(key, choices)}")


def _parameter(value: Any, path: str) -> Any:
    try:
        return parse_prior(value) if isinstance(value, str) else value
    except ModelError as error:
        raise ModelError(f"{path}: {error}") from None


def _entry(value: Any, path: str) -> Any:
    """An argument of one of the model's parts, which its key says how to read."""
    key = path.rpartition(".")[2]
    if key in ("compartments", "family", "after", "lasting", "limits"):
        return value
    return {"weight": _weight, "ratios": _each(_term)}.get(key, _parameter)(value, path)


def _each(read: Reader) -> Reader:
    """The reader of a table whose keys are the user's names."""
    return lambda table, path: {name: read(value, f"{path}.{name}") for name, value in _table(table, path).items()}


def _built(part: Callable[..., Any], given: object, path: str) -> Any:
    """Call `part` with the table's entries, which must be its arguments."""
    table, arguments = _table(given, path, (*RESERVED, *SINGLES)), signature(part).parameters
    _check_keys(table, arguments, path)
    for name, argument in arguments.items():
        if argument.default is argument.empty and name not in table:
            raise ModelError(f"{path} lacks {name}. Give it a number{' or a prior' * (name != 'every')}.")
    return _made(part, {key: _entry(value, f"{path}.{key}") for key, value in table.items()}, path)


def _made(part: Callable[..., Any], values: Mapping[str, Any], path: str) -> Any:
    try:
        return part(**values)
    except ModelError as error:
        raise ModelError(str(error) if str(error).startswith(path) else f"{path}: {error}") from None


def _term(value: Any, path: str) -> Any:
    if not isinstance(value, dict):
        return _parameter(value, path)
    _check_keys(value, ["coefficient", "power", "ratio"], path)
    if "ratio" in value and len(value) > 1:
        raise ModelError(f"{path} has a ratio, or a coefficient and a power, but not both. Leave one out.")
    return _built(Ratio if "ratio" in value else Term, value, path)


def _weight(value: Any, path: str) -> Any:
    return _each(_term)(value, path) if isinstance(value, dict) else _parameter(value, path)


def _route(value: Any, path: str) -> Any:
    if not isinstance(value, dict) or "by_size" not in value:
        return _weight(value, path)
    _check_keys(value, ["by_size", "power"], path)
    power = _parameter(value.get("power", 1), f"{path}.power")
    return _made(BySize, {"weight": _weight(value["by_size"], path), "power": power}, path)


def _kernel(table: Mapping[str, Any], function: Callable[..., Any] | None) -> DistanceKernel:
    kinds = [*BUILT_IN_KERNELS, CustomKernel.kind]
    if "kernel" not in table:
        _check_keys(table, ["kernel", "beta", "scale", "weight", "at_zero"], "distance")
        raise ModelError(f'distance lacks its kernel. Add a line such as kernel = "powerlaw" ({", ".join(kinds)}).')
    kind = str(table["kernel"]).lower()
    entries = {name: value for name, value in table.items() if name != "kernel"}
    if kind in BUILT_IN_KERNELS:
        kernel: DistanceKernel = _built(BUILT_IN_KERNELS[kind], entries, "distance")
        return kernel
    if kind != CustomKernel.kind:
        raise ModelError(f"Unknown kernel {shown(table['kernel'])}. {suggestion(kind, kinds)}")
    if function is None:
        raise ModelError(
            "The kernel is a custom one, and a file holds no code. In Python, pass its function as kernel=."
        )
    if entries.keys() & {"function", "self"}:
        raise ModelError("A custom kernel has no key function or self. In Python, pass its function as kernel=.")
    values = {
        key: (_weight if key == "weight" else _parameter)(each, f"distance.{key}") for key, each in entries.items()
    }
    return CustomKernel(function, **values)
