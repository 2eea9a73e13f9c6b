"""Write a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ilmkit._errors import IlmError


def _refusal(path: str | os.PathLike[str], cause: str) -> IlmError:
    return IlmError(f"{path}: cannot be written ({cause}). Choose another place.")


def _beside(path: str | os.PathLike[str]) -> tuple[Path, Path]:
    """The real target, and a new empty file in its folder."""
    target = Path(os.path.realpath(Path(path).expanduser()))
    try:
        if target.exists() and not target.is_file():
            raise _refusal(path, "it is a folder" if target.is_dir() else "it is not a regular file")
        if target.exists() and not os.access(target, os.W_OK):
            raise _refusal(path, "it is read-only")
        if not target.parent.is_dir():
            raise _refusal(path, f"there is no folder {target.parent}")
        partial = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.partial")
        partial.touch(exist_ok=False)
    except OSError as error:
        raise _refusal(path, error.strerror or str(error)) from None
    return target, partial


def check_writable(path: str | os.PathLike[str]) -> None:
    """Raise now what writing to `path` would raise after a long run."""
    _beside(path)[1].unlink()


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Give a temporary path to write to, which becomes `path` only if the block succeeds."""
    target, partial = _beside(path)
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, partial)
        partial.replace(target)
    except OSError as error:
        raise _refusal(path, error.strerror or str(error)) from None
    finally:
        partial.unlink(missing_ok=True)
