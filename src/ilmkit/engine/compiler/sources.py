"""Which source files a compiled function depends on."""

import hashlib
import re
import sys
from collections.abc import Iterable, Iterator
from functools import cache
from pathlib import Path

_ROOT = Path(__file__).parents[3]
_KERNELS = "ilmkit.model.kernels"  # the engine compiles the formulas that are written there
_IMPORT = re.compile(r"^[ \t]*(?:from|import) (ilmkit[\w.]*)(?: import (\([^)]*\)|.*))?", re.MULTILINE)


@cache
def _source(module: str) -> str | None:
    """Read once, near the time of import, so that an edit during a long session cannot mislabel the code in memory."""
    path = _ROOT.joinpath(*module.split("."))
    loaded = getattr(sys.modules.get(module), "__file__", None)
    for file in [Path(loaded)] if loaded else [path / "__init__.py", path.with_suffix(".py")]:
        if file.is_file():
            return file.read_text(encoding="utf-8", errors="replace")
    return None


def _imports(module: str) -> Iterator[str]:
    for parent, names in _IMPORT.findall(_source(module) or ""):
        yield parent
        if Path(_ROOT, *parent.split(".")).is_dir():
            yield from (f"{parent}.{name}" for name in re.findall(r"\w+", names) if _source(f"{parent}.{name}"))


@cache
def dependencies(module: str) -> frozenset[str]:
    """The module, what it imports from ilmkit, and whatever the engine's modules among those import in turn."""
    found, waiting = {module, _KERNELS}, [module]
    while waiting:
        new = set(_imports(waiting.pop())) - found
        found |= new
        waiting += [name for name in new if name.startswith("ilmkit.engine")]
    return frozenset(found)


def fingerprint(modules: Iterable[str]) -> str:
    """Changes whenever the source of one of the modules, or of their dependencies, does."""
    names = sorted({name for module in modules for name in dependencies(module)})
    return hashlib.sha256(repr([(name, _source(name)) for name in names]).encode()).hexdigest()
