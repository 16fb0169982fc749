"""The folder that keeps a sweep: a manifest, the markets, chunks of runs, and their proofs.

A chunk or a file of proofs is named by its checksum, and the manifest holds its own and the
markets'. It lists no others, so adding one changes no other file.
"""

from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from os import PathLike
from pathlib import Path

import pyarrow as pa

from jaxmoea.common.atomic import checksum
from jaxmoea.common.text import option
from jaxmoea.errors import InputError, notify, withheld_notices
from jaxmoea.market.market import Market, data_of
from jaxmoea.storage.markets import decode_market, encode_market, has_its_notes
from jaxmoea.storage.versions import other_versions, versions
from jaxmoea.sweeps import consistency
from jaxmoea.sweeps.folder import Folder, name_of
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.manifest import MALFORMED, Manifest, NewerFormat
from jaxmoea.sweeps.study import Payloads, Study

MANIFEST, SPARE = "manifest.json", "manifest.spare.json"
RESTORE = "Restore it from a copy, or start a new store; pandas can still read the chunks."
PROVE_AGAIN = f"To restore them, sweep again with {option('prove', True)}"


class Store(Folder):
    manifest_name, work = MANIFEST, "sweep"

    def __init__(self, folder: str | PathLike[str] | None) -> None:
        super().__init__(folder)
        self._markets: dict[str, Market] = {}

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

    def add_proofs(self, content: bytes) -> None:
        self._write_manifest(has_proofs=True)
        self._write(self.folder / "proofs" / name_of(content), content)

    def proof_file(self, name: str) -> bytes:
        if (content := self._if_intact(self.folder / "proofs" / name)) is None:
            raise InputError(f"Proofs in {self.folder} are damaged: {name}. {PROVE_AGAIN}.")
        return content

    def proof_files(self, mend: bool) -> Iterator[tuple[str, bytes]]:
        """As `chunks`."""
        return self._intact(
            "proofs", "Proofs", "They are made again" if mend else PROVE_AGAIN, mend
        )
