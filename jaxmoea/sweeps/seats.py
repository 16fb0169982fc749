"""How each worker of an executor comes by a GPU of its own.

Workers know nothing of each other, so those of one machine share out its GPUs by locks on files.
The system frees a lock when its worker ends, and the worker that replaces it takes that GPU.
"""

import os
import re
import secrets
import subprocess
import tempfile
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import count
from pathlib import Path
from typing import Any, NamedTuple

import filelock
import jax

from jaxmoea.common.atomic import checksum
from jaxmoea.common.text import option
from jaxmoea.engine import devices, forks
from jaxmoea.engine.devices import Device, Hardware
from jaxmoea.engine.host import has_plugins
from jaxmoea.errors import InputError, notify, withheld_notices

VISIBLE, PREALLOCATE = "CUDA_VISIBLE_DEVICES", "XLA_PYTHON_CLIENT_PREALLOCATE"
# Whoever sets one of these has decided how much memory a worker takes.
MEMORY = (
    PREALLOCATE,
    "XLA_PYTHON_CLIENT_ALLOCATOR",
    "XLA_PYTHON_CLIENT_MEM_FRACTION",
    "XLA_CLIENT_MEM_FRACTION",
)
LISTING = "nvidia-smi", "-L"  # lines such as "GPU 0: NVIDIA A100 (UUID: GPU-5a1f...)"

_TOKEN = secrets.token_hex(8)
_claiming, _thread = threading.Lock(), threading.local()


def _this_process() -> tuple[str, int]:
    return _TOKEN, os.getpid()


@dataclass(frozen=True)
class Seat:
    """What a sweep asks of each worker's device.

    Another process claims a GPU as it unpickles one. So send it before anything that holds a
    user's code, whose import could start JAX.
    """

    platform: str | None
    caller: tuple[str, int] = field(default_factory=_this_process)

    @classmethod
    def of(cls, given: object) -> "Seat":
        """From a sweep's `device`. It starts no backend."""
        if given is None:
            return cls(None)
        platform, number = (isinstance(given, str) and devices.parsed(given)) or (None, None)
        if platform is None or number is not None:
            raise InputError(
                f"Each worker of an executor takes a device of its own, so device must be "
                f'"cpu" or "gpu", not {given!r}. To keep to some GPUs, set {VISIBLE} where the '
                "workers start."
            )
        return cls(platform)

    def __reduce__(self) -> tuple[Any, ...]:
        return _arrived, (self.platform, self.caller)

    def device(self) -> Device:
        """The device of this thread, which is the same for all its chunks."""
        forks.check_not_forked()
        try:
            found = devices.all_devices(self.platform)
        except InputError as error:
            anywhere = " Without device, each worker uses what it has." if self.platform else ""
            raise InputError(f"A worker has no device to use. {error}{anywhere}") from None
        hardware, is_apart = devices.hardware_of(found[0]), self.caller != _this_process()
        claim = _claim(os.getpid()) if is_apart else None
        if found[1:] or (is_apart and claim is None and hardware.platform != "cpu"):
            own = vars(_thread).setdefault("claims", {})
            if hardware not in own:
                own[hardware] = _least_used([f"{hardware} {n}" for n in range(len(found))])
            claim = own[hardware]
            if is_apart and claim.is_shared and hardware.platform == "gpu" and _reserves():
                notify(
                    "Workers share a GPU, and JAX had started in one before the sweep reached it, "
                    f"so each may reserve 75% of the memory. Set {PREALLOCATE}=false where the "
                    f"workers start, or give {option('device', 'cpu')}."
                )
        if claim and claim.notice:
            notify(claim.notice)
        return found[claim.number if claim and found[1:] else 0]

    def hardware(self) -> Hardware:
        with withheld_notices():  # its chunks give them
            return devices.hardware_of(self.device())


class Claim(NamedTuple):
    number: int
    is_shared: bool
    lock: filelock.BaseFileLock | None  # held for as long as this is kept
    notice: str = ""


def _arrived(platform: str | None, caller: tuple[str, int]) -> Seat:
    if caller != _this_process():
        with _claiming:
            _claim(os.getpid())
    return Seat(platform, caller)


@cache
def _claim(_: int) -> Claim | None:
    """Once in a process: hide all GPUs but one, and reserve no memory. None if that cannot be."""
    platforms = jax.config.values["jax_platforms"]
    if forks.has_backends() or platforms == "cpu" or not has_plugins():
        return None
    # After `on_host`, CUDA and its plugin have read the environment. JAX's settings still count.
    is_late, gpus = forks.has_started(), _visible_gpus()
    if _reserves() and not is_late:
        os.environ[PREALLOCATE] = "false"
    elif _reserves() and gpus:
        jax.config.update("jax_pjrt_client_create_options", {"preallocate": False})
    if not gpus or jax.config.values["jax_cuda_visible_devices"] != "all":
        return None
    claim = _least_used(gpus)
    if is_late:
        jax.config.update("jax_cuda_visible_devices", str(claim.number))
    else:
        os.environ[VISIBLE] = gpus[claim.number]
    return claim


def _reserves() -> bool:
    """Whether JAX is left to its default, which is to take 75% of a GPU at once."""
    is_told = any(map(os.environ.get, MEMORY))
    return not (is_told or jax.config.values["jax_pjrt_client_create_options"])


def _visible_gpus() -> list[str]:
    """NVIDIA's, as `VISIBLE` names them. JAX cannot list them without opening each."""
    if (text := os.environ.get(VISIBLE)) is not None:
        names = [name.strip() for name in text.split(",")]
        # CUDA reads the list up to its first invalid entry, which is usually -1.
        return names[: next((n for n, name in enumerate(names) if name[:1] in "-"), None)]
    try:
        listed = subprocess.run(LISTING, capture_output=True, text=True, timeout=60, check=True)
    except (OSError, subprocess.SubprocessError):  # a thread then chooses among those JAX finds
        return []
    return re.findall(r"\(UUID: (GPU-[\w-]+)\)", listed.stdout)


def _least_used(names: Sequence[str]) -> Claim:
    """The first of the devices that the fewest of this user's workers have."""
    try:
        folder = _folder()
        for others in count():
            for number, name in enumerate(names):
                path = folder / f"{checksum(name.encode())}-{others}.lock"
                try:
                    (lock := filelock.FileLock(path, thread_local=False)).acquire(blocking=False)
                except filelock.Timeout:
                    continue
                return Claim(number, others > 0, lock)
    except (OSError, NotImplementedError) as error:
        cause = str(error)
    notice = (
        f"Workers cannot agree on their devices ({cause}), so some may share one. Set TMPDIR to a "
        f"folder of your own, or give each worker its own {VISIBLE}."
    )
    return Claim(threading.get_native_id() % len(names), True, None, notice)


def _folder() -> Path:
    user = os.getuid() if hasattr(os, "getuid") else 0
    folder = Path(tempfile.gettempdir(), f"jaxmoea-devices-{user}")
    folder.mkdir(0o700, exist_ok=True)
    if folder.lstat().st_uid != user:
        raise PermissionError(f"{folder} is another user's")
    return folder
