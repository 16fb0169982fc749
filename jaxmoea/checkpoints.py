"""One run's state in a file, to be continued: a NumPy archive of arrays and a JSON header."""

import io
import json
import time
import zipfile
from os import PathLike
from pathlib import Path

import jax
import numpy as np

from jaxmoea import recipes
from jaxmoea.atomic import check_destination, write_atomically
from jaxmoea.engine.driver import Evolution
from jaxmoea.errors import InputError, listing
from jaxmoea.preparing import AnyProblem, AnySettings, has_code, problem_shapes

FORMAT = 1
SECONDS = 5.0  # between saves, or longer if saving would take over a twentieth of the time


class Checkpoint:
    def __init__(
        self, path: str | PathLike[str], problem: AnyProblem, settings: AnySettings, seed: int
    ) -> None:
        """A file of another run is refused here, before anything compiles."""
        check_destination(path)
        self._path, self._due = Path(path), time.monotonic() + SECONDS
        self._header: recipes.Recipe = {
            "format": FORMAT,
            "versions": recipes.versions(),
            "problem": recipes.problem_recipe(problem),
            "algorithm": recipes.algorithm_recipe(settings),
            "seed": int(seed),
        }
        if has_code(settings):
            self._header["code"] = recipes.code_recipe(settings, problem_shapes(problem))
        self._saved: tuple[dict, dict[str, np.ndarray]] | None = None
        if self._path.exists():
            self._saved = self._read()
            self._check_same_run(self._saved[0])

    def restore(self, evolution: Evolution) -> None:
        if self._saved is not None:
            header, arrays = self._saved
            leaves = [arrays[name] for name in _named(evolution)]
            state = jax.tree.unflatten(jax.tree.structure(evolution.state), leaves)
            evolution.resume(state, header["generations"], header["evaluations"])

    def save_if_due(self, evolution: Evolution) -> None:
        began = time.monotonic()
        if evolution.finished or began >= self._due:
            counts = {"generations": evolution.done, "evaluations": int(evolution.evaluations[0])}
            arrays = _named(evolution) | {"header": np.array(json.dumps(self._header | counts))}
            archive = io.BytesIO()
            np.savez_compressed(archive, allow_pickle=False, **arrays)
            write_atomically(self._path, archive.getvalue())
            self._due = began + max(SECONDS, 20 * (time.monotonic() - began))

    def _read(self) -> tuple[dict, dict[str, np.ndarray]]:
        try:
            arrays = dict(np.load(io.BytesIO(self._path.read_bytes()), allow_pickle=False))
            header = json.loads(arrays.pop("header").item())
            is_newer = header["format"] > FORMAT
        except (OSError, ValueError, KeyError, TypeError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"{self._path} is damaged, or is not a checkpoint. Move it away, or name another."
            ) from None
        if is_newer:
            raise InputError(f"{self._path} is from a newer jaxmoea. Upgrade to continue it.")
        return header, arrays

    def _check_same_run(self, saved: dict) -> None:
        ours, algorithm = self._header, dict(saved["algorithm"])
        if not recipes.is_own(algorithm):
            algorithm = recipes.algorithm_recipe(recipes.algorithm_from(algorithm))
        length = ours["algorithm"].get("generations", -1)
        # A run may be made longer, unless it has gone on to a search that follows its generations.
        if saved["generations"] <= min(length, algorithm.get("generations", -1)):
            algorithm["generations"] = length
        found = [
            *recipes.differences(saved["problem"], ours["problem"]),
            *recipes.differences(algorithm, ours["algorithm"]),
            *recipes.code_differences(saved.get("code", {}), ours.get("code", {})),
            *recipes.differences(saved["seed"], ours["seed"], "seed"),
        ]
        if found:
            raise InputError(
                f"{self._path} holds another run: {listing(found)}. "
                "Restore those settings, or name another checkpoint."
            )


def _named(evolution: Evolution) -> dict[str, np.ndarray]:
    leaves = jax.tree.leaves_with_path(evolution.state)
    return {f"state{jax.tree_util.keystr(path)}": np.asarray(leaf) for path, leaf in leaves}
