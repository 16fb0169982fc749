"""A store's folder: one writer at a time, and files that are named by their checksums."""

import multiprocessing
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from os import PathLike
from pathlib import Path
from typing import ClassVar

import filelock

from jaxmoea.common.atomic import DRAFTS, checksum, scratch_folder, write_atomically
from jaxmoea.common.text import listing
from jaxmoea.errors import InputError, notify

LOCK = ".lock"
STARTING_SECONDS = 5.0  # that a spawned process waits for the lock while it imports the script


class Folder:
    manifest_name: ClassVar[str]
    work: ClassVar[str]  # the function that fills it

    def __init__(self, folder: str | PathLike[str] | None) -> None:
        if not isinstance(folder, str | PathLike | None):
            raise InputError(f"store must be the path of a folder, not {folder!r}.")
        self.folder = scratch_folder(self) if folder is None else Path(folder).absolute()

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the only writer. The system frees the lock if this process dies."""
        lock = filelock.FileLock(self.folder / LOCK)
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            others = [path.name for path in self.folder.iterdir() if path.name[0] != "."]
            if others and not self.exists():
                raise InputError(
                    f"{self.folder} has no {self.manifest_name}, but holds "
                    f"{listing(sorted(others))}. "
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
            notify(f"Another {self.work} is writing to {self.folder}. Waiting for it to end.")
            lock.acquire()
            return
        try:  # the writer may be this process's parent, which waits for it in turn
            lock.acquire(timeout=STARTING_SECONDS)
        except filelock.Timeout:
            raise InputError(
                f"A new worker is importing your script, which {self.work}s into the store that "
                f'its parent is writing. Call {self.work} under if __name__ == "__main__":'
            ) from None

    def exists(self) -> bool:
        return (self.folder / self.manifest_name).is_file()

    def _remedy(self, otherwise: str) -> str:
        """What to do about a manifest that is missing or damaged."""
        return otherwise

    @property
    def _again(self) -> str:
        return f"Run the {self.work} again"

    def add(self, content: bytes) -> str:
        name = name_of(content)
        self._write(self.folder / "chunks" / name, content)
        return name

    def chunk(self, name: str) -> bytes:
        if (content := self._if_intact(self.folder / "chunks" / name)) is None:
            raise InputError(f"Chunk {name} of {self.folder} is damaged. {self._again}.")
        return content

    def chunks(self, mend: bool) -> Iterator[tuple[str, bytes]]:
        """The intact chunks, by name. With `mend`, the others are moved aside, to be run again."""
        fate = "They are run again" if mend else f"{self._again} to restore them"
        return self._intact("chunks", "Runs", fate, mend)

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
        return content if content is not None and name_of(content) == path.name else None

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


def name_of(content: bytes) -> str:
    return f"{checksum(content)}.parquet"
