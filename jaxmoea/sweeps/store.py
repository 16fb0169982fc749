"""The folder that keeps a sweep: a manifest, the markets, and chunks of runs.

A chunk is named by its checksum, which is how damage shows. The manifest lists no chunks, so no
two files ever have to change together.
"""

import hashlib
import json
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path

import filelock
import pyarrow as pa

from jaxmoea import recipes
from jaxmoea.atomic import DRAFTS, scratch_folder, write_atomically
from jaxmoea.errors import InputError, Notice, listing, notify
from jaxmoea.portfolio.market import Market
from jaxmoea.sweeps import records
from jaxmoea.sweeps.study import Study, Subjects

FORMAT = 2  # that of box problems, other objectives or a user's code; the rest is written in 1
MANIFEST, LOCK = "manifest.json", ".lock"


class Store:
    def __init__(self, folder: str | PathLike[str] | None) -> None:
        if not isinstance(folder, str | PathLike | None):
            raise InputError(f"store must be the path of a folder, not {folder!r}.")
        self.folder = scratch_folder(self) if folder is None else Path(folder).absolute()
        self._markets: dict[str, Market] = {}

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer. The system frees the lock if this process dies."""
        lock = filelock.FileLock(self.folder / LOCK)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            others = [path.name for path in self.folder.iterdir() if path.name[0] != "."]
            if others and not self.exists():
                raise InputError(
                    f"{self.folder} has no {MANIFEST}, but holds {listing(sorted(others))}. "
                    "Name a new or empty folder for the store."
                )
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                notify(f"Another sweep is writing to {self.folder}. Waiting for it to end.")
                lock.acquire()
        except OSError as error:
            raise InputError(
                f"Cannot keep a store in {self.folder}: {error.strerror}. Name another folder."
            ) from None
        try:
            for draft in self.folder.rglob(DRAFTS):
                draft.unlink()
            yield
        finally:
            lock.release()

    def exists(self) -> bool:
        return (self.folder / MANIFEST).is_file()

    def study(self) -> Study:
        return self._manifest()[0]

    def _manifest(self) -> tuple[Study, list[dict[str, str]]]:
        if not self.exists():
            raise InputError(f"{self.folder} is not a store: it has no {MANIFEST}. Check the path.")
        path = self.folder / MANIFEST
        try:
            manifest = json.loads(path.read_bytes())
            if manifest["format"] <= FORMAT:
                return Study(**manifest["study"]), manifest["versions"]
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise InputError(
                f"{path} cannot be read ({error}). Restore it from a copy, or start a new store; "
                "pandas can still read the chunks."
            ) from None
        raise InputError(f"{self.folder} is from a newer jaxmoea. Upgrade to open it.")

    def save(self, study: Study, subjects: Subjects) -> None:
        """Write the manifest and the markets, where they are not yet as they should be."""
        stored, versions = self._manifest() if self.exists() else (None, [])
        if is_new := recipes.versions() not in versions:
            if versions:
                notify(f"{self.folder} has runs by other versions, whose results may differ.")
            versions.append(recipes.versions())
        if is_new or study != stored:
            needed = 1 if study.is_usual and not study.code else FORMAT
            manifest = {"format": needed, "study": study.stored(), "versions": versions}
            self._write(MANIFEST, json.dumps(manifest, indent=1).encode() + b"\n")
        markets = {name: each for name, each in subjects.items() if isinstance(each, Market)}
        for fingerprint, market in markets.items():
            if self.stored_market(fingerprint) is None:
                content = records.encode_market(market, fingerprint != recipes.fingerprint(market))
                self._write(f"markets/{fingerprint}.parquet", content)
            self._markets[fingerprint] = market

    def stored_market(self, fingerprint: str) -> Market | None:
        """None if its file is missing or damaged."""
        if fingerprint not in self._markets:
            with suppress(OSError, ValueError, KeyError, pa.ArrowException):
                content = (self.folder / "markets" / f"{fingerprint}.parquet").read_bytes()
                with warnings.catch_warnings(action="ignore", category=Notice):
                    market = records.decode_market(content)
                self._markets[recipes.fingerprint(market, market._returns is not None)] = market
        return self._markets.get(fingerprint)

    def market(self, fingerprint: str) -> Market:
        if (market := self.stored_market(fingerprint)) is None:
            raise InputError(f"A market in {self.folder} is damaged. Run the sweep again.")
        return market

    def add(self, content: bytes) -> str:
        name = _name_of(content)
        self._write(f"chunks/{name}", content)
        return name

    def chunk(self, name: str) -> bytes:
        if (content := self._if_intact(self.folder / "chunks" / name)) is None:
            raise InputError(f"Chunk {name} of {self.folder} is damaged. Run the sweep again.")
        return content

    def chunks(self, mend: bool) -> Iterator[tuple[str, bytes]]:
        """The intact ones. With `mend`, the others are moved aside, to be run again."""
        damaged = []
        for path in sorted(self.folder.glob("chunks/[!.]*.parquet")):
            if (content := self._if_intact(path)) is not None:
                yield path.name, content
                continue
            damaged.append(path.name)
            if mend:
                (self.folder / "damaged").mkdir(exist_ok=True)
                path.replace(self.folder / "damaged" / f"{path.stem}.damaged")
        if damaged:
            fate = "They are run again" if mend else "Run the sweep again to restore them"
            notify(f"Runs in {self.folder} are damaged: {listing(damaged, 2)}. {fate}.")

    @staticmethod
    def _if_intact(path: Path) -> bytes | None:
        try:
            content = path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the folder.") from None
        return content if _name_of(content) == path.name else None

    def _write(self, name: str, content: bytes) -> None:
        path = self.folder / name
        with suppress(OSError):  # the write then says why
            path.parent.mkdir(exist_ok=True)
        write_atomically(path, content)


def _name_of(content: bytes) -> str:
    return f"{hashlib.sha256(content).hexdigest()[:32]}.parquet"
