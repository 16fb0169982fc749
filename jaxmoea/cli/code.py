"""A user's function, as an option names it."""

import re
import runpy
from collections.abc import Callable
from importlib import import_module
from pathlib import Path
from typing import Any

from jaxmoea.common.text import suggestion
from jaxmoea.errors import InputError


def names_code(text: str) -> bool:
    """Whether it names a Python file."""
    return bool(re.search(r"\.py(:[^:/\\]*)?$", text.strip(), re.IGNORECASE))


def function_named(option: str, text: str) -> Callable[..., Any]:
    """FILE.py:NAME runs the file, and MODULE:NAME imports the module."""
    source, _, name = text.strip().rpartition(":")
    is_file = names_code(text)
    if not source or not name or is_file != source.lower().endswith(".py"):
        raise InputError(f"{option} {text} names no function. Write FILE.py:NAME.")
    if is_file and not Path(source).is_file():
        raise InputError(f"{option} names {source}, which is not a file. Check the path.")
    try:
        found = runpy.run_path(source) if is_file else vars(import_module(source))
    except Exception as error:
        missing = error.name if isinstance(error, ModuleNotFoundError) else None
        if not is_file and f"{source}.".startswith(f"{missing}."):
            raise InputError(
                f"{option} names the module {source}, which is not installed. For a file, write "
                f"{source}.py:{name}."
            ) from None
        raise InputError(f"{source} fails with {type(error).__name__}: {error}. Mend it.") from None
    if not callable(found.get(name)):
        functions = [key for key, value in found.items() if callable(value)]
        raise InputError(f"{source} has no function {name!r}.{suggestion(name, functions)}")
    return found[name]
