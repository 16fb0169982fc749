"""What the commands that run a grid share: the check of its axes, and where it runs."""

from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from jaxmoea.cli.inputs import is_given, say
from jaxmoea.common.text import flag
from jaxmoea.engine import devices
from jaxmoea.errors import InputError

CONNECT_SECONDS = 10


def check_not_fixed(axes: Iterable[str], given: Mapping[str, Any]) -> None:
    if fixed := [axis for axis in axes if is_given(given.get(axis))]:
        raise InputError(f"{flag(fixed[0])} is both given and varied. Drop one.")


def executor_at(address: str | None, device: object) -> AbstractContextManager[Any]:
    if address is None:
        say(f"Devices: {devices.in_words(devices.all_devices(device))}")
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'jaxmoea[dask]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
        ) from None
    workers = len(client.nthreads())
    say(f"Cluster: {address}, {workers} workers" + ("" if workers else "; waiting for one"))
    return client
