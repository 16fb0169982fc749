"""Frontiers as files."""

from os import PathLike

from jaxmoea.io.atomic import write_atomically
from jaxmoea.portfolio.frontier import Frontier

FORMULA_STARTS = ("=", "+", "-", "@")


def write_csv(frontier: Frontier, path: str | PathLike[str]) -> None:
    table = frontier.to_frame()
    text = table.to_csv(index=False, header=list(map(_as_text, table.columns)), lineterminator="\r\n")
    # Excel takes a file for UTF-8 only if it starts with a byte-order mark.
    write_atomically(path, text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _as_text(name: str) -> str:
    """An apostrophe keeps a spreadsheet from running a name as a formula."""
    return f"'{name}" if name.lstrip().startswith(FORMULA_STARTS) else name
