"""`--risk`: a name, or a function in a Python file."""

from collections.abc import Callable
from typing import Any

from jaxmoea.cli.code import function_named, names_code


def risk_from(text: str | None) -> str | Callable[..., Any]:
    """FILE.py:NAME runs the file, and takes that function from it."""
    if text is None or not names_code(text):
        return "variance" if text is None else text
    return function_named("--risk", text)
