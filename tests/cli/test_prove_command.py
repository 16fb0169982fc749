"""`--prove` and `--model`."""

from types import SimpleNamespace as Options

import pytest

import jaxmoea as jm
from jaxmoea.cli.proof import proof_terms
from jaxmoea.portfolio.proof.terms import Terms


def terms_of(prove=True, gap=None, seconds=None):
    return proof_terms(Options(prove=prove, prove_gap=gap, prove_seconds=seconds))


def test_the_options_give_the_terms():
    assert terms_of(prove=False) is None
    assert terms_of() == Terms(1e-4, 60)
    assert terms_of(gap="0.5%", seconds=2.5) == Terms(0.005, 2.5)
    assert terms_of(gap="0", seconds=0) == Terms(0, 0)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"prove": False, "gap": "1%"}, "--prove-gap is a limit for --prove. Add that"),
        ({"prove": False, "seconds": 0}, "--prove-seconds is a limit for --prove. Add that"),
        ({"gap": "1"}, "--prove-gap 1 is not a gap .* such as 0.01% or 1%"),
        ({"gap": "-1%"}, "--prove-gap -1% is not a gap"),
        ({"gap": "tight"}, "--prove-gap takes a number"),
        ({"seconds": -1}, "--prove-seconds must be a number from 0"),
        ({"seconds": float("nan")}, "--prove-seconds must be a number from 0"),
    ],
)
def test_bad_terms_are_refused(given, message):
    with pytest.raises(jm.InputError, match=message):
        terms_of(**given)
