"""The object that all tasks share, packed for a journey to another process."""

import pickle
import secrets
import threading
from typing import Any

from ilmkit._errors import IlmError, ModelError

_OPENING = threading.Lock()


def stopped(cause: str) -> IlmError:
    """The error for work that its executor gave up."""
    return IlmError(f"{cause}, so the work stopped. Run it again; a fit resumes from its checkpoint, if it has one.")


def _pack(content: object) -> bytes:
    try:
        from cloudpickle import dumps  # also takes lambdas, and functions written in a notebook
    except ImportError:
        from pickle import dumps
    try:
        return bytes(dumps(content, pickle.HIGHEST_PROTOCOL))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise ModelError(
            f"The work cannot be sent to another process ({error}). Define a custom kernel's or a policy's function "
            "at the top level of a module, or leave out `executor`."
        ) from error


class Parcel:
    """An object that is pickled at most once, only if it leaves the process, and unpickled at most once."""

    def __init__(self, content: object) -> None:
        self.name = f"ilmkit-{secrets.token_hex(8)}"
        self._content = content
        self._packed: bytes | None = None
        self._sealed = False

    def packed(self) -> bytes:
        """The content as bytes."""
        if self._packed is None:
            self._packed = _pack(self._content)
        return self._packed

    def open(self) -> Any:
        """The content: the same object on every call."""
        with _OPENING:
            if self._sealed:
                self._content = pickle.loads(self.packed())
                self._packed, self._sealed = None, False
        return self._content

    def __getstate__(self) -> dict[str, object]:
        return {"name": self.name, "_content": None, "_packed": self.packed(), "_sealed": True}
