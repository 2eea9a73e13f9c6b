"""Compiled code, kept in the user's cache folder, so that the install may be read-only.

Numba's own cache looks at one source file, so an edited callee in another would silently run its old code, and its
index can pair one processor's name with another's code when nodes share a home. Here a file's name says all that its
code depends on, there is no index, and a file appears whole or not at all. A damaged file or a full disk costs a
compilation, and nothing worse.
"""

import hashlib
import os
import pickle
import sys
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import locket
import numba
import numpy as np
from numba.core import caching, serialize
from numba.core.registry import cpu_target

from ilmkit._atomic import replacing
from ilmkit._errors import IlmError

_SETTINGS = ("BOUNDSCHECK", "OPT", "LOOP_VECTORIZE", "SLP_VECTORIZE", "USING_SVML", "DEBUGINFO_DEFAULT")
_PATIENCE = 600  # seconds to wait for another process, which may have been suspended
_CHECKSUM = hashlib.sha256().digest_size


def _digest(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:20]


def _roots() -> list[Path]:
    """Where compiled code may be kept, best first."""
    roots = [Path(os.environ[name]) for name in ["ILMKIT_CACHE"] if os.environ.get(name)]
    roots += [Path(os.environ[name], "ilmkit") for name in ("XDG_CACHE_HOME", "LOCALAPPDATA") if os.environ.get(name)]
    with suppress(RuntimeError):
        roots.append(Path.home() / ".cache" / "ilmkit")
    return [*roots, Path(__file__).parent / "__pycache__"]


@cache
def folder() -> Path | None:
    """The folder for this processor and compiler; None if nowhere can be written."""
    processor = cpu_target.target_context.codegen().magic_tuple()
    versions = [sys.version, *(library.__version__ for library in (numba, llvmlite, np))]
    name = _digest([processor, versions, [getattr(numba.config, setting, None) for setting in _SETTINGS]])
    for root in _roots():
        with suppress(OSError):
            (root / name).mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
            return root / name
    return None


class _Packer(caching.CompileResultCacheImpl):  # type: ignore[misc]
    """Numba's way to turn compiled code into data and back, without its search for a folder."""

    def __init__(self) -> None:
        pass


class CachedCode:
    """The file of one function, compiled from given sources for given types."""

    def __init__(self, name: str, key: object) -> None:
        place = folder()
        self._path = place / f"{name}-{_digest(key)}.code" if place else None

    def load(self) -> Any:
        if self._path is not None:
            with suppress(Exception):
                content = self._path.read_bytes()
                if hashlib.sha256(content[_CHECKSUM:]).digest() == content[:_CHECKSUM]:
                    return _Packer().rebuild(cpu_target.target_context, pickle.loads(content[_CHECKSUM:]))
        return None

    def save(self, compiled: Any) -> None:
        # Dynamic globals are addresses, which mean nothing to another process.
        if self._path is not None and not compiled.library.has_dynamic_globals:
            content = serialize.dumps(_Packer().reduce(compiled))
            with suppress(IlmError), replacing(self._path) as partial:
                partial.write_bytes(hashlib.sha256(content).digest() + content)

    @contextmanager
    def locked(self) -> Iterator[None]:
        """Let one process compile while the others wait. Where there are no locks, each compiles, which is as safe."""
        with ExitStack() as held:
            if self._path is not None:
                with suppress(OSError, locket.LockError):
                    held.enter_context(locket.lock_file(str(self._path.with_suffix(".lock")), timeout=_PATIENCE))
            yield
