"""Files of groups that are parts of one classification, and files that are different ones."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from jaxmoea.common.text import listing
from jaxmoea.errors import Notes
from jaxmoea.io.formats.text import FilePath
from jaxmoea.io.limits.merging import Limits


class GroupFile(NamedTuple):
    """A table of groups, and the limits of those that have none of their own."""

    path: FilePath
    min_weight: float | None = 0.0
    max_weight: float | None = 1.0
    min_count: int | None = None
    max_count: int | None = None
    column: str | None = None


class Part(NamedTuple):
    """What one file gives."""

    file: GroupFile
    members: dict[str, list[str]]
    limits: Limits

    def groups_by_asset(self) -> dict[str, set[str]]:
        groups: dict[str, set[str]] = {}
        for name, assets in self.members.items():
            for asset in assets:
                groups.setdefault(asset, set()).add(name)
        return groups

    def agrees_with(self, other: "Part") -> bool:
        own, theirs = self.groups_by_asset(), other.groups_by_asset()
        return all(own[asset] & theirs[asset] for asset in own.keys() & theirs.keys())

    def renamed(self, names: dict[str, str]) -> "Part":
        members = {names.get(name, name): own for name, own in self.members.items()}
        limits = tuple({names.get(n, n): x for n, x in end.items()} for end in self.limits)
        return Part(self.file, members, limits)


def classifications(parts: Sequence[Part], notes: Notes) -> dict[str, list[Part]]:
    """By title. Files that put an asset in different groups are different classifications.

    A name that several have, such as Other, gets each one's title after it.
    """
    found: list[list[Part]] = []
    for part in parts:
        if same := next((own for own in found if all(map(part.agrees_with, own))), None):
            same.append(part)
        else:
            found.append([part])
    titled = dict(zip(_titles([own[0].file for own in found]), found, strict=True))
    uses = Counter(n for own in found for n in dict.fromkeys(n for p in own for n in p.members))
    apart: list[str] = []
    for title, own in titled.items():
        names = {n: f"{n} ({title})" for part in own for n in part.members if uses[n] > 1}
        own[:] = [part.renamed(names) for part in own]
        apart += names.values()
    if apart:
        notes.warn(f"Groups of one name in two classifications are kept apart: {listing(apart)}.")
    return titled


def _titles(files: list[GroupFile]) -> list[str]:
    stems = [Path(file.path).stem for file in files]
    columns = [file.column or stem for file, stem in zip(files, stems, strict=True)]
    numbered = [f"{stem} {number}" for number, stem in enumerate(stems, 1)]
    return next(own for own in (stems, columns, numbered) if len(set(own)) == len(own))
