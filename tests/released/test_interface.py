"""A program written against a released version finds every name, argument and flag."""

import json
from pathlib import Path

import pytest

from tests.support import interface

RELEASED = sorted(Path(__file__).parent.glob("*/interface.json"))
NOW = interface.current()
# docs/upgrading.md tells of this one, whose verdicts were wrong.
CORRECTED = {"better KEYWORD_ONLY 'lower'": "better KEYWORD_ONLY None"}

pytestmark = [
    pytest.mark.quick,
    pytest.mark.parametrize("path", RELEASED, ids=lambda path: path.parent.name),
]


def positional(parameters):
    return [each for each in parameters if each.split()[1].startswith("POSITIONAL")]


def test_every_name_keeps_its_parameters_with_their_places_and_defaults(path):
    for name, old in json.loads(path.read_text())["names"].items():
        new = NOW["names"][name]
        if old is None:
            continue
        assert {CORRECTED.get(each, each) for each in old} <= set(new), name
        assert positional(new)[: len(positional(old))] == positional(old), name
        required = [each for each in new if each.endswith(" ") and " VAR_" not in each]
        assert set(required) <= set(old), name


def test_every_flag_keeps_its_spelling_and_its_default(path):
    assert json.loads(path.read_text())["flags"].items() <= NOW["flags"].items()
