"""The lists of public names in jaxmoea/__init__.py agree, and importing it loads little."""

import ast
import inspect
import subprocess
import sys

import jaxmoea as jm


def test_type_checkers_and_python_find_the_same_names_in_the_same_places():
    block = next(each for each in ast.parse(inspect.getsource(jm)).body if isinstance(each, ast.If))
    imported = {alias.name: line.module for line in block.body for alias in line.names}
    homes = {name: f"jaxmoea.{home}" for home, names in jm._HOMES.items() for name in names}
    assert imported == homes | dict.fromkeys(jm._MODULES, "jaxmoea")
    assert sorted(imported) == sorted(jm.__all__) == dir(jm)
    assert all(getattr(jm, name) for name in jm.__all__)


def test_importing_it_loads_neither_jax_nor_pandas():
    program = "import sys, jaxmoea; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "jaxmoea" in loaded
    assert not {"jax", "pandas"} & set(loaded)
