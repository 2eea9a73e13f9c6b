"""A user's kernel function, made callable from compiled code."""

import ctypes
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from ilmkit._arrays import Floats
from ilmkit._errors import ModelError
from ilmkit.engine.hazard.kernels import Callback


def _view(address: int, count: int) -> Floats:
    return np.frombuffer(memoryview((ctypes.c_double * count).from_address(address)))


class KernelCallback:
    """No exception can pass through compiled code, so the first is kept for `raise_failure`, and K is NaN."""

    def __init__(
        self, function: Callable[..., Any], names: Sequence[str], at_zero: float | None, farthest: float
    ) -> None:
        self._function, self._names, self._at_zero = function, tuple(names), at_zero
        self._farthest = farthest
        self._failure: BaseException | None = None
        self._callback = Callback(self._fill)
        self.address = ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def _fill(self, distances: int, count: int, parameters: int, out: int) -> None:
        if not count:
            return
        values = _view(out, count)
        try:
            params = dict(zip(self._names, _view(parameters, len(self._names)) if self._names else (), strict=True))
            values[:] = self._evaluate(_view(distances, count), params)
        except BaseException as error:
            values[:] = np.nan
            self._failure = self._failure or error

    def _evaluate(self, distances: Floats, params: dict[str, float]) -> Floats:
        with np.errstate(all="ignore"):
            values = np.asarray(self._function(distances.copy(), **params), dtype=float)
        if values.shape not in (distances.shape, ()):
            raise ModelError(
                f"distance: the custom kernel returned shape {values.shape} for {len(distances)} distances. "
                "It must return one value for each distance."
            )
        values = np.broadcast_to(values, distances.shape)
        if self._at_zero is not None:
            values = np.where(distances == 0, self._at_zero, values)
        # Compression also samples K a little past the last pair, where the function need not make sense.
        values = np.where((distances > self._farthest) & ~(values >= 0), 0.0, values)
        if (values < 0).any():
            shown = ", ".join(f"{name}={value:.4g}" for name, value in params.items())
            raise ModelError(
                f"distance: the custom kernel is negative at distance {distances[np.argmax(values < 0)]:.4g} "
                f"({shown}). A rate cannot be: clip it at zero, or narrow the priors."
            )
        return values

    def raise_failure(self) -> None:
        failure, self._failure = self._failure, None
        if failure is None:
            return
        if isinstance(failure, ModelError) or not isinstance(failure, Exception):
            raise failure
        raise ModelError(
            f"distance: the custom kernel raised {type(failure).__name__}: {failure}. It must take a NumPy array of "
            f"distances and the parameters ({', '.join(self._names)}) by name."
        ) from failure
