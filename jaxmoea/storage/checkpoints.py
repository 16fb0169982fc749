"""One run's state in a file, to be continued: a NumPy archive of arrays and a JSON header."""

import io
import json
import time
import zipfile
from os import PathLike
from pathlib import Path

import jax
import numpy as np

from jaxmoea.common.atomic import check_destination, checksum, write_atomically
from jaxmoea.common.text import listing
from jaxmoea.custom.assembly import has_code
from jaxmoea.engine.devices import Device, hardware_of
from jaxmoea.engine.driver import Evolution
from jaxmoea.engine.protocols import State
from jaxmoea.engine.states import keyed_leaves
from jaxmoea.errors import InputError, notify
from jaxmoea.kinds.protocol import Spec
from jaxmoea.kinds.registry import kind_of
from jaxmoea.kinds.solving import AnySettings, problem_shapes
from jaxmoea.storage import specs
from jaxmoea.storage.differences import (
    algorithm_differences,
    code_differences,
    differences,
    other_code,
    problem_differences,
)
from jaxmoea.storage.versions import is_other_jax, other_versions, uncompared_code, versions

FORMAT = 1
SECONDS = 5.0  # between saves, or longer if saving would take over a twentieth of the time
HEADER = {"problem", "algorithm", "seed", "generations", "evaluations"}
CHECKSUM = b"jaxmoea checksum "
MOVE = "Move it away to start the run afresh, or name another."


class Checkpoint:
    def __init__(
        self,
        path: str | PathLike[str],
        problem: object,
        settings: AnySettings,
        seed: int,
        device: Device,
    ) -> None:
        """A file of another run is refused here, before anything compiles."""
        check_destination(path)
        self._path, self._due = Path(path), time.monotonic() + SECONDS
        self._header: Spec = {
            "format": FORMAT,
            "versions": versions(),
            "device": str(hardware_of(device)),
            "problem": specs.problem_spec(problem),
            "algorithm": specs.algorithm_spec(settings),
            "seed": int(seed),
        }
        if has_code(settings):
            self._header["code"] = specs.code_spec(settings, problem_shapes(problem))
        self._problem, self._has_new_digests = problem, False
        self._saved: tuple[dict, dict[str, np.ndarray]] | None = None
        if self._path.exists():
            self._saved = self._read()
            self._check_same_run(self._saved[0])

    def restore(self, evolution: Evolution) -> None:
        if self._saved is None:
            return
        (header, arrays), fresh = self._saved, self._named(evolution.state)
        if misfits := [name for name in fresh if _form(arrays.get(name)) != _form(fresh[name])]:
            raise InputError(
                f"{self._path} is damaged, or this algorithm keeps another state: it lacks a "
                f"fitting {listing(misfits, 3)}. {MOVE}"
            )
        state = self._padded(arrays, evolution.state)
        evolution.resume(state, header["generations"], header["evaluations"])
        if self._has_new_digests:
            self._check_function(evolution)
            notify(uncompared_code(self._path))
        if other := other_versions(header["versions"]):
            notify(
                f"{self._path} was saved by other versions: {other}. The run goes on, but may "
                "differ from one that never stopped."
            )
        if (was := header.get("device", ours := self._header["device"])) != ours:
            notify(
                f"{self._path} was saved on {was}. The run goes on, on {ours}, but may differ "
                "from one that never stopped."
            )

    def save_if_due(self, evolution: Evolution) -> None:
        began = time.monotonic()
        if evolution.finished or began >= self._due:
            counts = {"generations": evolution.done, "evaluations": int(evolution.evaluations[0])}
            header = np.array(json.dumps(self._header | counts))
            arrays = self._named(evolution.state) | {"header": header}
            write_atomically(self._path, _encode(arrays))
            self._due = began + max(SECONDS, 20 * (time.monotonic() - began))

    def _named(self, state: State) -> dict[str, np.ndarray]:
        """Padding is not stored, so another version may pad otherwise."""
        state = kind_of(self._problem).unpadded(self._problem, jax.tree.map(np.asarray, state))
        return dict(keyed_leaves(state))

    def _padded(self, arrays: dict[str, np.ndarray], like: State) -> State:
        """The reverse of `_named`: each entry goes back to the place that it was taken from."""
        leaves, form = jax.tree.flatten(jax.tree.map(np.zeros_like, like))
        places = jax.tree.unflatten(form, [np.arange(x.size).reshape(x.shape) for x in leaves])
        for leaf, (name, own) in zip(leaves, self._named(places).items(), strict=True):
            leaf.put(own, arrays[name])
        return jax.tree.unflatten(form, leaves)

    def _read(self) -> tuple[dict, dict[str, np.ndarray]]:
        try:
            content = self._path.read_bytes()
        except OSError as error:
            raise InputError(f"Cannot read {self._path}: {error.strerror}. {MOVE}") from None
        try:
            arrays = _decode(content)
            header = {"versions": {}} | json.loads(arrays.pop("header").item())
            if not (is_newer := header["format"] > FORMAT) and not header.keys() >= HEADER:
                raise ValueError("a part of the header is missing")
        except Exception as error:  # zipfile and its decompressors raise a dozen kinds
            raise InputError(f"{self._path} is damaged, or is not a checkpoint. {MOVE}") from error
        if is_newer:
            raise InputError(f"{self._path} is from a newer jaxmoea. Upgrade to continue it.")
        return header, arrays

    def _check_same_run(self, saved: dict) -> None:
        ours, algorithm = self._header, dict(saved["algorithm"])
        if not specs.is_own(algorithm):
            algorithm = specs.algorithm_spec(specs.algorithm_from(algorithm))
        length = ours["algorithm"].get("generations", -1)
        # A run may be made longer, unless it has gone on to a search that follows its generations.
        if saved["generations"] <= min(length, algorithm.get("generations", -1)):
            algorithm["generations"] = length
        problem, code, our_code = saved["problem"], saved.get("code", {}), ours.get("code", {})
        if is_other_jax(saved["versions"]):
            if specs.both_have_digests(problem, ours["problem"]):
                problem = kind_of(self._problem).with_digest(problem, ours["problem"])
            code = {role: our_code.get(role, digest) for role, digest in code.items()}
            self._has_new_digests = (problem, code) != (saved["problem"], saved.get("code", {}))
        self._refuse(
            *problem_differences(problem, ours["problem"]),
            *algorithm_differences(algorithm, ours["algorithm"]),
            *code_differences(code, our_code),
            *differences(saved["seed"], ours["seed"], "seed"),
        )

    def _check_function(self, evolution: Evolution) -> None:
        """Where digests cannot tell, the problem's function must give the saved objectives."""
        if not kind_of(self._problem).reproduces_found(self._problem, evolution.results()[0]):
            self._refuse(other_code("function"))

    def _refuse(self, *found: str) -> None:
        if found:
            raise InputError(
                f"{self._path} holds another run: {listing(found)}. "
                "Restore those settings, or name another checkpoint."
            )


def _encode(arrays: dict[str, np.ndarray]) -> bytes:
    """The archive's comment, which NumPy passes over, ends in a checksum of all before it."""
    buffer, size = io.BytesIO(), len(checksum(b""))
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    with zipfile.ZipFile(buffer, "a") as archive:
        archive.comment = CHECKSUM + bytes(size)
    body = buffer.getvalue()[:-size]
    return body + checksum(body).encode()


def _decode(content: bytes) -> dict[str, np.ndarray]:
    """An archive with no checksum still has a CRC of each array, which reading it whole checks."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if archive.comment.startswith(CHECKSUM):
            expected = archive.comment.removeprefix(CHECKSUM)
            if checksum(content.removesuffix(expected)).encode() != expected:
                raise ValueError("it does not match its checksum")
        members = {name: io.BytesIO(archive.read(name)) for name in archive.namelist()}
    return {
        name.removesuffix(".npy"): np.load(member, allow_pickle=False)
        for name, member in members.items()
    }


def _form(array: np.ndarray | None) -> object:
    return None if array is None else (array.shape, array.dtype)
