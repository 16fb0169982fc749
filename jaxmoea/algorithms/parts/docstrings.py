"""The arguments that all the algorithms share are explained once, and shown with each."""

import inspect
import re

ARGS = re.compile(r"^Args:\n((?: .*\n)+)", re.MULTILINE)
ENTRY = re.compile(r"^    (\w+):.*\n(?:     .*\n)*", re.MULTILINE)


def with_shared_arguments(own: str, shared: str) -> str:
    """A docstring whose `Args:` go on with those entries of another that it lacks."""
    own, shared = (inspect.cleandoc(text) + "\n" for text in (own, shared))
    entries = _entries(own)
    entries |= {name: entry for name, entry in _entries(shared).items() if name not in entries}
    return ARGS.sub(lambda _: "Args:\n" + "".join(entries.values()), own, count=1)


def _entries(docstring: str) -> dict[str, str]:
    return {entry[1]: entry[0] for entry in ENTRY.finditer("".join(ARGS.findall(docstring)))}
