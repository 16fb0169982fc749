"""The folder that keeps a sweep: a manifest, the markets, chunks of runs, and their proofs.

A chunk or a file of proofs is named by its checksum, and the manifest holds its own and the
markets'. It lists no others, so adding one changes no other file.
"""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cached_property
from os import PathLike
from pathlib import Path

import filelock
import pyarrow as pa

from jaxmoea.common.atomic import DRAFTS, checksum, scratch_folder, write_atomically
from jaxmoea.common.text import listing, option
from jaxmoea.errors import InputError, notify, withheld_notices
from jaxmoea.market.market import Market, data_of
from jaxmoea.storage.markets import decode_market, encode_market, has_its_notes
from jaxmoea.storage.versions import other_versions, versions
from jaxmoea.sweeps import consistency
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.manifest import MALFORMED, Manifest, NewerFormat
from jaxmoea.sweeps.study import Payloads, Study

MANIFEST, SPARE, LOCK = "manifest.json", "manifest.spare.json", ".lock"
RESTORE = "Restore it from a copy, or start a new store; pandas can still read the chunks."
PROVE_AGAIN = f"To restore them, sweep again with {option('prove', True)}"
STARTING_SECONDS = 5.0  # that a spawned process waits for the lock while it imports the script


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
                    + self._remedy("Name a new or empty folder for the store.")
                )
            try:
                lock.acquire(blocking=False)
            except filelock.Timeout:
                self._wait_for(lock)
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

    def _wait_for(self, lock: filelock.BaseFileLock) -> None:
        if not getattr(multiprocessing.current_process(), "_inheriting", False):
            notify(f"Another sweep is writing to {self.folder}. Waiting for it to end.")
            lock.acquire()
            return
        try:  # the writer may be this process's parent, which waits for it in turn
            lock.acquire(timeout=STARTING_SECONDS)
        except filelock.Timeout:
            raise InputError(
                "A new worker is importing your script, which sweeps into the store that its "
                'parent is writing. Call sweep under if __name__ == "__main__":'
            ) from None

    def exists(self) -> bool:
        return (self.folder / MANIFEST).is_file()

    def study(self) -> Study:
        return self.manifest.study

    @cached_property
    def manifest(self) -> Manifest:
        if not self.exists():
            raise InputError(
                f"{self.folder} is not a store: it has no {MANIFEST}. "
                + self._remedy("Check the path.")
            )
        path = self.folder / MANIFEST
        try:
            manifest = Manifest.decode(path.read_bytes())
            if not manifest.has_checksum:
                self._check_against_runs(manifest.study)
        except NewerFormat as error:
            newer = f"{self.folder} is from a newer jaxmoea. Upgrade to open it."
            doubt = f" Or else {MANIFEST} is damaged. {self._remedy(RESTORE)}"
            raise InputError(newer if error.is_intact else newer + doubt) from None
        except (OSError, *MALFORMED) as error:
            cause = f"it lacks {error}" if isinstance(error, KeyError) else error
            raise InputError(
                f"{path} is damaged and cannot be read ({cause}). {self._remedy(RESTORE)}"
            ) from None
        return manifest

    def _check_against_runs(self, study: Study) -> None:
        with withheld_notices():
            files = {path.stem for path in self.folder.glob("markets/*.parquet")}
            consistency.check_specs(study, files)
            index = Index(study, self.chunks(mend=False))
            consistency.check_runs(index, self.chunk, self._read_market)

    def _remedy(self, otherwise: str) -> str:
        with suppress(OSError, NewerFormat, *MALFORMED):
            if Manifest.decode((self.folder / SPARE).read_bytes()).has_checksum:
                return f"Copy {SPARE}, which is intact, to {MANIFEST}."
        return otherwise

    def save(self, study: Study, payloads: Payloads) -> None:
        """Write the manifest and the markets, where they are not yet as they should be."""
        writers = self.manifest.versions if self.exists() else []
        for other in dict.fromkeys(filter(None, map(other_versions, writers))):
            notify(f"{self.folder} has runs by other versions, whose results may differ: {other}.")
        if versions() not in writers:
            writers = [*writers, versions()]
        checksums, unwritten = dict(self.manifest.markets) if self.exists() else {}, {}
        markets = dict(payloads) if study.kind.has_market else {}
        for fingerprint, market in markets.items():
            if self.stored_market(fingerprint) is None:
                content = encode_market(market, fingerprint != data_of(market).fingerprint())
                checksums[fingerprint], unwritten[fingerprint] = checksum(content), content
            elif fingerprint not in checksums:
                checksums[fingerprint] = checksum(self._market_path(fingerprint).read_bytes())
        self.manifest = Manifest(study, writers, checksums)
        self._write_manifest(any(self._paths("proofs")))
        for fingerprint, content in unwritten.items():
            if (path := self._market_path(fingerprint)).exists():
                notify(f"{path} is damaged. It is written again.")
            self._write(path, content)
        self._markets |= markets

    def _write_manifest(self, has_proofs: bool) -> None:
        content = self.manifest.encode(has_proofs)
        for path in self.folder / MANIFEST, self.folder / SPARE:
            if self._read(path) != content:
                self._write(path, content)

    def stored_market(self, fingerprint: str) -> Market | None:
        """The market, or None if its file is missing or damaged."""
        if fingerprint in self._markets or not self.exists():
            return self._markets.get(fingerprint)
        market = self._read_market(fingerprint, self.manifest.markets.get(fingerprint))
        if market is not None:
            self._markets[fingerprint] = market
        return market

    def _read_market(self, fingerprint: str, expected: str | None = None) -> Market | None:
        """A file is judged by its checksum, or by what it holds if it has none."""
        if (content := self._read(self._market_path(fingerprint))) is None:
            return None
        with suppress(OSError, pa.ArrowException, *MALFORMED), withheld_notices():
            if checksum(content) == expected if expected else has_its_notes(content):
                market = decode_market(content)
                if data_of(market).fingerprint(data_of(market).history is not None) == fingerprint:
                    return market
        return None

    def _market_path(self, fingerprint: str) -> Path:
        return self.folder / "markets" / f"{fingerprint}.parquet"

    def market(self, fingerprint: str) -> Market:
        if (market := self.stored_market(fingerprint)) is None:
            raise InputError(f"A market in {self.folder} is damaged. Run the sweep again.")
        return market

    def add(self, content: bytes) -> str:
        name = _name_of(content)
        self._write(self.folder / "chunks" / name, content)
        return name

    def chunk(self, name: str) -> bytes:
        if (content := self._if_intact(self.folder / "chunks" / name)) is None:
            raise InputError(f"Chunk {name} of {self.folder} is damaged. Run the sweep again.")
        return content

    def chunks(self, mend: bool) -> Iterator[tuple[str, bytes]]:
        """The intact chunks, by name. With `mend`, the others are moved aside, to be run again."""
        fate = "They are run again" if mend else "Run the sweep again to restore them"
        return self._intact("chunks", "Runs", fate, mend)

    def add_proofs(self, content: bytes) -> None:
        self._write_manifest(has_proofs=True)
        self._write(self.folder / "proofs" / _name_of(content), content)

    def proof_file(self, name: str) -> bytes:
        if (content := self._if_intact(self.folder / "proofs" / name)) is None:
            raise InputError(f"Proofs in {self.folder} are damaged: {name}. {PROVE_AGAIN}.")
        return content

    def proof_files(self, mend: bool) -> Iterator[tuple[str, bytes]]:
        """As `chunks`."""
        return self._intact(
            "proofs", "Proofs", "They are made again" if mend else PROVE_AGAIN, mend
        )

    def _paths(self, part: str) -> Iterator[Path]:
        return self.folder.glob(f"{part}/[!.]*.parquet")

    def _intact(self, part: str, what: str, fate: str, mend: bool) -> Iterator[tuple[str, bytes]]:
        damaged = []
        for path in sorted(self._paths(part)):
            if (content := self._if_intact(path)) is not None:
                yield path.name, content
                continue
            damaged.append(path.name)
            if mend:
                (self.folder / "damaged").mkdir(exist_ok=True)
                path.replace(self.folder / "damaged" / f"{path.stem}.damaged")
        if damaged:
            notify(f"{what} in {self.folder} are damaged: {listing(damaged, 2)}. {fate}.")

    def _if_intact(self, path: Path) -> bytes | None:
        content = self._read(path)
        return content if content is not None and _name_of(content) == path.name else None

    @staticmethod
    def _read(path: Path) -> bytes | None:
        try:
            return path.read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(f"Cannot read {path}: {error.strerror}. Check the folder.") from None

    @staticmethod
    def _write(path: Path, content: bytes) -> None:
        with suppress(OSError):  # the write then says why
            path.parent.mkdir(exist_ok=True)
        write_atomically(path, content)


def _name_of(content: bytes) -> str:
    return f"{checksum(content)}.parquet"
