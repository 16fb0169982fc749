"""Kernels that have several ways to one answer, and the choice among them."""

from collections.abc import Callable
from typing import Any

import jax
from jax import lax

AUTO = "auto"
# Within `SIDE("cpu")` or `SIDE("gpu")`, only that side of a choice is traced, whatever the device.
SIDE = jax.make_user_context(AUTO)


def by_device(*arrays: Any, cpu: Callable[..., Any], gpu: Callable[..., Any]) -> Any:
    """Apply the function for the device that this is compiled for. Every such choice comes here."""
    if SIDE.value == AUTO:
        return lax.platform_dependent(*arrays, cpu=cpu, default=gpu)
    return {"cpu": cpu, "gpu": gpu}[SIDE.value](*arrays)


class Choice:
    """A kernel's strategies by name, and the one that this thread has asked for.

    `asked` is part of jit's cache key, so code that was compiled under another is traced anew.
    """

    def __init__(self, **strategies: Callable[..., Any]) -> None:
        self.strategies = strategies
        self.asked = jax.make_user_context(AUTO)

    def apply(self, *arrays: Any, cpu: str, gpu: str, **constants: Any) -> Any:
        """Use the strategy asked for, or else the default of the device that it is compiled for."""

        def by(name: str) -> Callable[..., Any]:
            return lambda *arrays: self.strategies[name](*arrays, **constants)

        if self.asked.value != AUTO:
            cpu = gpu = self.asked.value
        if cpu == gpu:
            return by(cpu)(*arrays)
        return by_device(*arrays, cpu=by(cpu), gpu=by(gpu))
