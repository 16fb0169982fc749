"""Which devices run the engine, from what a user wrote."""

import platform
import re
from collections.abc import Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxmoea.common.text import listing, option
from jaxmoea.engine.forks import check_not_forked
from jaxmoea.engine.host import ALONE
from jaxmoea.errors import InputError

Device = Any  # a `jax.Device`, which is not a type to a checker
PLATFORMS = {"cuda": "gpu", "rocm": "gpu"}  # JAX's other names for one
INSTALL = (
    "For an NVIDIA card, install 'jaxmoea[cuda]', or 'jaxmoea[cuda12]' for an older one, and check "
    "that neither CUDA_VISIBLE_DEVICES nor JAX_PLATFORMS hides it."
)


class Hardware(NamedTuple):
    """A kind of device. Two of one kind take the same batches."""

    platform: str  # such as "cpu" or "gpu"
    model: str

    def __str__(self) -> str:
        return f"{self.platform} ({self.model})"


def hardware_of(device: Device) -> Hardware:
    name = device.platform.lower()
    return Hardware(name, _processor() if name == "cpu" else device.device_kind)


def one_device(given: object = None) -> Device:
    """The device for one run: JAX's default, or the first that `given` names."""
    if _is_several(given):
        raise InputError(
            f"One run takes one device, not {given!r}. Give one of them, or make a sweep."
        )
    return _usable(_default() if given is None else _named(given)[0])


def all_devices(given: object = None) -> list[Device]:
    """Each device that `given` names, which may be a list. By default, all like JAX's default."""
    if given is None:
        given = hardware_of(_default()).platform
    parts = list(given) if isinstance(given, Iterable) and _is_several(given) else [given]
    if not parts:
        raise InputError('device is empty. Give at least one, such as "cpu", or leave it out.')
    return list(dict.fromkeys(_usable(each) for part in parts for each in _named(part)))


def parsed(text: str) -> tuple[str, int | None] | None:
    """The platform and any number of a name such as "gpu:1". It starts no backend."""
    if not (match := re.fullmatch(r"([a-z]+)(?::(\d{1,6}))?", text.strip().lower())):
        return None
    return PLATFORMS.get(match[1], match[1]), None if match[2] is None else int(match[2])


def in_words(devices: Iterable[Device]) -> str:
    """Such as 'gpu:0, gpu:1 (NVIDIA A100)', by the names that choose them."""
    found = _found()
    names: dict[Hardware, list[str]] = {}
    for device in devices:
        own = hardware_of(device)
        names.setdefault(own, []).append(f"{own.platform}:{found[own.platform].index(device)}")
    return "; ".join(f"{listing(each, 16)} ({own.model})" for own, each in names.items())


def as_default(device: Device) -> AbstractContextManager[Any]:
    """Whatever else this thread computes meanwhile, such as the audit of a function, goes there."""
    # Naming the default too would compile such functions a second time.
    return nullcontext() if device == _default() else jax.default_device(device)


def is_chosen() -> bool:
    """Whether the user has told JAX itself where to compute."""
    settings = jax.config.values
    return bool(settings["jax_default_device"] or settings["jax_platforms"])


def _is_several(given: object) -> bool:
    return isinstance(given, Iterable) and not isinstance(given, str | bytes)


def _found() -> dict[str, list[Device]]:
    """This process's devices by platform, with that of JAX's default first."""
    check_not_forked()
    with ALONE:
        try:
            devices = list(jax.local_devices())
        except RuntimeError as error:
            raise InputError(f"JAX cannot start: {error}") from error
        for name in "gpu", "cpu":
            with suppress(RuntimeError):  # there is none, or JAX_PLATFORMS leaves it out
                devices += jax.local_devices(backend=name)
    found: dict[str, list[Device]] = {}
    for device in dict.fromkeys(devices):
        found.setdefault(hardware_of(device).platform, []).append(device)
    return found


def _default() -> Device:
    if (chosen := jax.config.values["jax_default_device"]) is not None:
        return _named(chosen)[0]
    return next(iter(_found().values()))[0]


def _named(given: object) -> list[Device]:
    found = _found()
    every = [device for own in found.values() for device in own]
    if isinstance(given, jax.Device) and given in every:
        return [given]
    name, number = (isinstance(given, str) and parsed(given)) or ("", None)
    if own := found.get(name, [])[number : None if number is None else number + 1]:
        return own
    remedy = 'Give one of those, as text such as "cpu" or "gpu:0", or as a jax.Device.'
    if name == "gpu" and name not in found:
        remedy = f"{INSTALL} Or give {option('device', 'cpu')}."
    elif name == "cpu" and name not in found:
        remedy = "Add cpu to JAX_PLATFORMS, or unset that."
    raise InputError(f"There is no device {given!r}. JAX finds {in_words(every)}. {remedy}")


def _usable(device: Device) -> Device:
    if hardware_of(device).platform not in ("cpu", "gpu") and not _has_float64(device):
        raise InputError(
            f"{in_words([device])} cannot compute in float64, which jaxmoea needs. Give "
            f"{option('device', 'cpu')}, or set JAX_PLATFORMS=cpu."
        )
    return device


@cache
def _has_float64(device: Device) -> bool:
    """A backend may refuse the type, or round it to float32 in silence."""
    small = 2.0**-40
    try:
        with jax.enable_x64(True):
            return float(jax.device_put(np.float64(1), device) + small) == 1 + small
    except (RuntimeError, TypeError, ValueError):
        return False


@cache
def _processor() -> str:
    """JAX calls every processor "cpu", though they do not all round alike."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as file:
        if match := re.search(r"^model name\s*:(.*\S)", file.read(8192), re.MULTILINE):
            return " ".join(match[1].split())
    return platform.processor() or platform.machine()
