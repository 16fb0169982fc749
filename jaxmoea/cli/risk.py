"""`--risk`: a name, or a function in a Python file."""

import re
import runpy
from collections.abc import Callable
from pathlib import Path
from typing import Any

from jaxmoea.common.text import suggestion
from jaxmoea.errors import InputError


def names_code(text: str) -> bool:
    return bool(re.search(r"\.py(:[^:/\\]*)?$", text.strip(), re.IGNORECASE))


def risk_from(text: str | None) -> str | Callable[..., Any]:
    """FILE.py:NAME runs the file, and takes that function from it."""
    if text is None or not names_code(text):
        return "variance" if text is None else text
    file, _, name = text.strip().rpartition(":")
    if not file.lower().endswith(".py") or not name:
        raise InputError(f"--risk {text} names no function. Write FILE.py:NAME.")
    if not Path(file).is_file():
        raise InputError(f"--risk names {file}, which is not a file. Check the path.")
    try:
        found = runpy.run_path(file)
    except Exception as error:
        raise InputError(f"{file} fails with {type(error).__name__}: {error}. Mend it.") from None
    if not callable(found.get(name)):
        functions = [key for key, value in found.items() if callable(value)]
        raise InputError(f"{file} has no function {name!r}.{suggestion(name, functions)}")
    return found[name]
