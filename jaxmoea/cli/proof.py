"""`--prove`: what its options ask for."""

from types import SimpleNamespace as Options

from jaxmoea.cli import values
from jaxmoea.common.checks import real_number
from jaxmoea.common.text import flag
from jaxmoea.errors import InputError
from jaxmoea.portfolio.proof.terms import OPTIMAL, SECONDS, Terms


def proof_terms(options: Options) -> Terms | None:
    """None without --prove."""
    if not options.prove:
        for name in "prove_gap", "prove_seconds":
            if vars(options)[name] is not None:
                raise InputError(f"{flag(name)} is a limit for --prove. Add that, or drop it.")
        return None
    gap = OPTIMAL if options.prove_gap is None else values.rate("--prove-gap", options.prove_gap)
    if not 0 <= gap < 1:  # 1 is far more likely to mean 1% than 100%
        raise InputError(
            f"--prove-gap {options.prove_gap} is not a gap of at least 0% and below 100%. Give "
            "one such as 0.01% or 1%."
        )
    seconds = SECONDS if options.prove_seconds is None else options.prove_seconds
    return Terms(gap, real_number("--prove-seconds", seconds, 0, 1e9))
