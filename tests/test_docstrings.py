"""`help()` is enough to use any public name: each is explained, with an example that runs.

Docstrings are in Google's style. An example runs in an empty folder, with the names `jm`, `np`,
`pd`, `jax` and `jnp`.
"""

import doctest
import inspect
import re

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest

import jaxmoea as jm
from jaxmoea.portfolio.memetic import settings
from tests.support.documented import documented_names
from tests.support.interface import parameters

NAMES = list(documented_names())
CALLABLES = [each for each in NAMES if callable(each.value) and not each.is_field]
MODULES = {"jaxmoea": jm} | {
    name: value for name in jm.__all__ if inspect.ismodule(value := getattr(jm, name))
}
WITH_DOCSTRINGS = MODULES | {each.name: each.value for each in NAMES if not each.is_field}


def docstring(value):
    """A method may inherit one. A class needs its own, and not the signature of a dataclass."""
    if inspect.isclass(value):
        own = inspect.cleandoc(value.__doc__ or "")
        return "" if own.startswith(f"{value.__name__}(") else own
    return inspect.getdoc(value) or ""


def section(value, heading):
    found = re.search(rf"^{heading}:\n((?: .*\n|\n)*)", docstring(value) + "\n", re.MULTILINE)
    return found[1] if found else ""


def entries(value, heading):
    """The names that a section explains, in order and without the stars of `**where`."""
    return re.findall(r"^    \**(\w+): +\S", section(value, heading), re.MULTILINE)


def test_every_public_name_has_a_docstring():
    assert [name for name, value in WITH_DOCSTRINGS.items() if not docstring(value)] == []


def test_every_field_is_explained_by_its_class():
    def is_explained(field):
        return field.member in entries(field.owner, "Args") + entries(field.owner, "Attributes")

    assert [each.name for each in NAMES if each.is_field and not is_explained(each)] == []


def test_every_parameter_has_one_entry_and_every_entry_a_parameter():
    faults = {}
    for name, value, _ in CALLABLES:
        taken = {described.split()[0] for described in parameters(name, value) or ()} - {"self"}
        explained = entries(value, "Args")
        if sorted(explained) != sorted(taken):
            faults[name] = sorted(taken.symmetric_difference(explained)) or "an entry repeats"
    assert faults == {}


def test_every_function_class_and_method_has_an_example():
    assert [name for name, value, _ in CALLABLES if ">>> " not in section(value, "Examples")] == []


def examples():
    """Each docstring that has any, once, under the first name that it belongs to."""
    first_names = {}
    for name, value in WITH_DOCSTRINGS.items():
        first_names.setdefault(docstring(value), name)
    return [pytest.param(n, text, id=n) for text, n in first_names.items() if ">>> " in text]


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
@pytest.mark.parametrize(("name", "text"), examples())
def test_the_examples_give_what_they_show(name, text, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(settings, "PATIENCE", 3)  # no example needs a thorough search
    names = {"jm": jm, "np": np, "pd": pd, "jax": jax, "jnp": jnp, "__name__": "__main__"}
    example = doctest.DocTestParser().get_doctest(text, names, name, None, None)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    report = []
    result = doctest.DocTestRunner(verbose=False, optionflags=flags).run(example, out=report.append)
    assert not result.failed, "".join(report)
