"""All that decides a compiled program, in words that are the same in every process."""

import dataclasses
import importlib.metadata
import os
import platform
import re
import sys
from contextlib import suppress
from functools import cache
from pathlib import Path
from types import FunctionType
from typing import Any

import jax
import jaxlib.version
import numpy as np
from jax.tree_util import PyTreeDef

import jaxmoea_kernels
from jaxmoea.common.atomic import checksum
from jaxmoea.engine.programs import UserCode, is_ours

PACKAGES = Path(__file__).parents[1], Path(jaxmoea_kernels.__file__).parent
PLAIN = type(None), bool, int, float, str, bytes
# Any setting of JAX may change a program, but for those about these things. The names are fixed
# now, because a later import may add some.
IDLE = "cache|_log|traceback|platform|default_device|visible_devices|client_create|color|_guard"
SETTINGS = sorted(name for name in jax.config.values if not re.search(IDLE, name))
PROCESSOR = r"^(?:vendor_id|cpu family|model|model name|flags|CPU \w+er|CPU part|Features)\s*:.*"


class ForeignError(Exception):
    """Our source does not tell what a value does."""


def in_words(value: Any) -> str:
    """A static value, or the form of a pytree with all its static values."""
    kind = type(value)
    if isinstance(value, UserCode):
        raise ForeignError
    if kind in PLAIN or isinstance(value, np.generic | np.dtype):
        return repr(value)
    if isinstance(value, PyTreeDef):
        return in_words((value.node_data(), value.children()))
    if isinstance(value, type | FunctionType):
        if is_ours(value) and "<" not in value.__qualname__:  # which marks a closure
            return f"{value.__module__}.{value.__qualname__}"
    elif isinstance(value, tuple | list):
        return f"{in_words(kind)}({', '.join(map(in_words, value))})"
    elif dataclasses.is_dataclass(value):
        fields = [getattr(value, field.name) for field in dataclasses.fields(value)]
        return in_words((kind, fields))
    raise ForeignError


def settings() -> tuple[Any, ...]:
    """Those of JAX that are in force in this thread."""
    values = jax.config.values
    return tuple(values[name] for name in SETTINGS)


def key_of(name: str, device: Any, *parts: object) -> str:
    """The name in the cache of a program for this device, which the parts describe."""
    target = device.id, device.device_kind, device.client.platform, device.client.platform_version
    whole = SOURCE, _installation(), target, settings(), parts
    return f"{name}-{checksum(repr(whole).encode())}"


def source() -> str:
    """A digest of our code as it is on the disk now."""
    files = sorted(path for package in PACKAGES for path in package.rglob("[a-z_]*.py"))
    return checksum(b"\0".join(path.read_bytes() for path in files))


def with_cores(key: str) -> str:
    """For a program whose long loops XLA has split by the number of cores."""
    return f"{key}-{cores()}"


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _installation() -> tuple[object, ...]:
    """XLA reads its flags once."""
    libraries = sys.modules["jaxmoea"], jax, jaxlib.version, np
    versions = [each.__version__ for each in libraries]
    with suppress(ImportError):  # it is slow to import, and only descent needs it
        versions.append(importlib.metadata.version("optax"))
    flags = [os.environ.get(name, "").split() for name in ("XLA_FLAGS", "LIBTPU_INIT_ARGS")]
    return sys.version_info[:2], versions, flags, _processor()


def _processor() -> object:
    try:
        with open("/proc/cpuinfo") as file:
            first = file.read(8192).partition("\n\n")[0]
        return platform.machine(), re.findall(PROCESSOR, first, re.MULTILINE)
    except OSError:
        extensions = np.show_config("dicts").get("SIMD Extensions")
        return platform.system(), platform.machine(), platform.processor(), extensions


SOURCE = source()  # as it was imported
