"""The text of a compiled program, taken apart."""

import re
from collections.abc import Iterator
from pathlib import PurePath
from typing import NamedTuple

COMPUTATION = re.compile(r"^(ENTRY )?%(\S+) \(.*?\{\n(.*?)^\}", re.MULTILINE | re.DOTALL)
INSTRUCTION = re.compile(r"^ *(ROOT )?%(\S+) = (.*?) ([a-z][\w-]*)\((.*?)\)(?:, (.*))?$", re.M)


class Instruction(NamedTuple):
    name: str
    shape: str
    opcode: str
    operands: list[str]
    attributes: str
    is_root: bool

    def attribute(self, pattern: str) -> str | None:
        found = re.search(pattern, self.attributes)
        return found and found[1]

    def called(self, *roles: str) -> list[str]:
        """The computations that it names under these attributes."""
        lists = (self.attribute(rf"\b{role}=(%[^\s,]+|\{{.*?\}})") or "" for role in roles)
        return re.findall(r"%([^\s,}]+)", " ".join(lists))


Computation = dict[str, Instruction]


class Module:
    def __init__(self, text: str) -> None:
        self.computations: dict[str, Computation] = {}
        for is_entry, name, body in COMPUTATION.findall(text):
            self.computations[name] = {
                own: Instruction(own, shape, opcode, re.findall(r"%([^\s,]+)", read), rest, bool(r))
                for r, own, shape, opcode, read, rest in INSTRUCTION.findall(body)
            }
            if is_entry:
                self.entry = name
        self._files = dict(re.findall(r'^(\d+) "(.*)"$', _table(text, "FileNames"), re.M))
        lines = re.findall(r"^(\d+) \{file_name_id=(\d+) .*? line=(\d+)", text, re.M)
        self._lines = {number: (file, line) for number, file, line in lines}
        frames = re.findall(r"^(\d+) \{file_location_id=(\d+) parent_frame_id=(\d+)", text, re.M)
        self._frames = {number: place for number, place, _ in frames}

    def instructions(self) -> Iterator[tuple[Computation, Instruction]]:
        for computation in self.computations.values():
            for instruction in computation.values():
                yield computation, instruction

    def source(self, instruction: Instruction) -> str:
        """The line of Python that it came from, where XLA has kept that."""
        frame = instruction.attribute(r"stack_frame_id=(\d+)")
        if frame not in self._frames:
            return ""
        file, line = self._lines[self._frames[frame]]
        return f"{'/'.join(PurePath(self._files[file]).parts[-2:])}:{line}"


def _table(text: str, title: str) -> str:
    return text.partition(f"\n{title}\n")[2].partition("\n\n")[0]
