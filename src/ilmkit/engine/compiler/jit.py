"""The decorators that compile the engine, and the cache that keeps what they compile.

Numba's own cache looks at one source file, so an edited callee in another file would silently run its old code. This
one is keyed on every source of the engine, and lives in the user's cache folder, so the install may be read-only.
"""

import hashlib
import os
import sys
import tempfile
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, codegen, compiler

Function = TypeVar("Function", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {
    "nogil": True,
    "error_model": "numpy",
    # Not `ninf` or `nnan`: infinite times and impossible states are everyday values here.
    "fastmath": {"reassoc", "contract", "nsz", "arcp", "afn"},
    "no_cfunc_wrapper": True,
    "no_rewrites": True,  # they serve array expressions, which the engine has none of
}


@cache
def _source_hash() -> str:
    digest = hashlib.sha256(f"{numba.__version__} {sys.version} {numba.config.BOUNDSCHECK}".encode())
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:20]


def _cache_roots() -> list[Path]:
    """Where compiled code may be kept, best first."""
    roots = [Path(os.environ[name]) for name in ["ILMKIT_CACHE"] if os.environ.get(name)]
    roots += [Path(os.environ[name], "ilmkit") for name in ("XDG_CACHE_HOME", "LOCALAPPDATA") if os.environ.get(name)]
    with suppress(RuntimeError):
        roots.append(Path.home() / ".cache" / "ilmkit")
    return [*roots, Path(__file__).parent / "__pycache__"]


@cache
def _cache_folder() -> str | None:
    for root in _cache_roots():
        folder = root / _source_hash()
        with suppress(OSError):
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
            return str(folder)
    return None


class _Locator(caching._CacheLocator):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        self._name = function.__module__
        self._py_file = function.__code__.co_filename

    def get_cache_path(self) -> str | None:
        return _cache_folder()

    def get_source_stamp(self) -> str:
        return _source_hash()

    def get_disambiguator(self) -> str:
        return str(self._name)

    @classmethod
    def from_function(cls, function: Any, _file: str) -> "_Locator":
        return cls(function)


class _CacheFiles(caching.CompileResultCacheImpl):  # type: ignore[misc]
    _locator_classes = (_Locator,)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged cache or a full disk costs a compilation, and nothing worse."""

    _impl_class = _CacheFiles

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            compiled = super().load_overload(signature, context)
        except Exception:
            compiled = None
            with suppress(OSError):
                self.flush()
        if compiled is None:
            _announce()
        return compiled

    def save_overload(self, signature: Any, compiled: Any) -> None:
        with suppress(OSError):
            super().save_overload(signature, compiled)


@cache
def _announce() -> None:
    outlook = "later runs skip this" if _cache_folder() else "set ILMKIT_CACHE to a writable folder to keep the result"
    print(f"ilmkit is compiling its engine, which takes under a minute; {outlook}.", file=sys.stderr, flush=True)


def entry(function: Function) -> Function:
    """Compile a function that Python calls, and keep it on disk. It may allocate arrays."""
    dispatcher = numba.njit(**_OPTIONS)(function)
    if _cache_folder():
        dispatcher._cache = _Cache(function)
    else:
        _announce()
    return cast(Function, dispatcher)


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    """Code that is only ever linked into a caller."""

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _PartCompiler(compiler.Compiler):  # type: ignore[misc]
    """Numba optimises each function and makes its machine code together with all that it calls, so a helper five calls
    deep is compiled five times. This leaves that work to the entry, which more than halves the wait."""

    def compile_extra(self, function: Any) -> Any:
        context = self.state.targetctx
        self.state.library = _Part(context.codegen(), function.__qualname__)
        self.state.flags.no_compile = True
        compiled = super().compile_extra(function)

        def refuse(*_: object) -> None:
            raise TypeError(f"only compiled code can call {function.__qualname__}")

        context.insert_user_function(refuse, compiled.fndesc, [compiled.library])
        return compiled._replace(entry_point=refuse)


def _part(function: Function, **options: bool) -> Function:
    dispatcher = numba.njit(pipeline_class=_PartCompiler, no_cpython_wrapper=True, **options, **_OPTIONS)(function)
    dispatcher.add_overload = lambda compiled: dispatcher.overloads.update({compiled.signature.args: compiled})
    template = dispatcher.get_call_template
    # Otherwise each constant argument would get a copy of the function to itself.
    dispatcher.get_call_template = lambda args, keywords: template(tuple(map(numba.types.unliteral, args)), keywords)
    return cast(Function, dispatcher)


def inner(function: Function) -> Function:
    """Compile a function that only compiled code calls.

    It counts no references, so that passing arrays is free, and therefore it cannot allocate or assign to a slice.
    """
    return _part(function, _nrt=False)


def inline(function: Function) -> Function:
    """Like `inner`, for a formula that must melt into the loop around it so that the loop is vectorised."""
    return _part(function, _nrt=False, forceinline=True)


def view(function: Function) -> Function:
    """Like `inline`, for a function that returns part of an array, which Numba allows only if it counts references."""
    return _part(function, _nrt=True, forceinline=True)
