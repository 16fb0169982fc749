"""A store's manifest as JSON, and back. Older versions pass over its checksums."""

import json
from typing import Any, NamedTuple

from jaxmoea.common.atomic import checksum
from jaxmoea.sweeps.study import Study

FORMAT = 3  # the newest. A store is written in the oldest that can hold its study
CODE_FORMAT = 2  # the oldest that can hold the record of a user's algorithm
STRATEGY_FORMAT = 3  # and an axis of strategies
PROOF_FORMAT = 3  # and proofs, which an older version would pass over in silence
# What values of the wrong form raise when they are used.
MALFORMED = (ValueError, LookupError, TypeError, AttributeError, ArithmeticError)


class NewerFormat(Exception):
    def __init__(self, is_intact: bool) -> None:
        self.is_intact = is_intact


class Manifest(NamedTuple):
    study: Study
    versions: list[dict[str, str]]  # of those that have written; empty for one that gave none
    markets: dict[str, str]  # the checksums of their files, by fingerprint
    has_checksum: bool = True

    def encode(self, has_proofs: bool = False) -> bytes:
        formats = [
            self.study.kind.least_format(each, self.study.axes)
            for each in self.study.problems.values()
        ]
        formats += [STRATEGY_FORMAT] * bool(self.study.strategy_axes) + [PROOF_FORMAT] * has_proofs
        fields = {
            "format": max(*formats, CODE_FORMAT if self.study.code else 1),
            "study": self.study.stored(),
            "versions": self.versions,
            "markets": self.markets,
        }
        return sealed(fields)

    @classmethod
    def decode(cls, content: bytes) -> "Manifest":
        """It raises one of `MALFORMED` if the content is damaged."""
        fields = json.loads(content)
        has_checksum = "checksum" in fields
        is_intact = fields.pop("checksum", None) == checksum_of(fields)
        if fields["format"] > FORMAT:
            raise NewerFormat(is_intact)
        if has_checksum and not is_intact:
            raise ValueError("it does not match its checksum")
        if not has_checksum and "markets" in fields:  # the two are only written together
            raise ValueError("it has lost its checksum")
        if fields["format"] < 1:
            raise ValueError(f"there is no format {fields['format']}")
        versions = [dict(each) for each in fields.get("versions") or [{}]]
        return cls(Study(**fields["study"]), versions, fields.get("markets", {}), has_checksum)


def sealed(fields: dict[str, Any]) -> bytes:
    return json.dumps(fields | {"checksum": checksum_of(fields)}, indent=1).encode() + b"\n"


def checksum_of(fields: Any) -> str:
    """Of the values, so that line endings and indentation may change."""
    return checksum(json.dumps(fields).encode())
