"""`--prove`: what its options ask for, and the proof of a frontier and its answers."""

import time
from contextlib import suppress
from types import SimpleNamespace as Options
from typing import Any, NamedTuple

import typer

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.inputs import say
from jaxmoea.common.checks import real_number
from jaxmoea.common.interrupts import first_ctrl_c
from jaxmoea.common.text import flag
from jaxmoea.errors import InputError, notify, withheld_notices
from jaxmoea.portfolio.proof.terms import OPTIMAL, SECONDS, Terms

FRONTIER = "The frontier"  # no question has this name
ANSWERS_SHARE = 0.5  # of the seconds, at most. The frontier has all that they leave
ENDING = "Ending the proof. Another Ctrl-C would leave at once, without files."


class Proven(NamedTuple):
    frontier: jm.Frontier
    answers: dict[str, jm.Portfolio]
    failure: Exception | None  # to raise later, since it must not cost the user the outputs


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


def prove_all(
    frontier: jm.Frontier, answers: dict[str, jm.Portfolio], terms: Terms, device: Any
) -> Proven:
    """Within one budget of seconds. The answers go first, since they are what is acted on."""
    found: dict[str, Any] = answers | {FRONTIER: frontier}
    done: dict[str, Any] = {}
    failure: Exception | None = None
    began, left = time.perf_counter(), float(terms.seconds or 0)
    say(f"Proving for up to {left:g} s. Ctrl-C ends that early, and keeps what is proven.")
    share = ANSWERS_SHARE * left / max(len(answers), 1)
    try:
        with suppress(KeyboardInterrupt), first_ctrl_c(ENDING, raises=True) as pressed:
            for name, each in found.items():
                start, seconds = time.perf_counter(), left if name == FRONTIER else share
                with withheld_notices() as notices:
                    done[name] = jm.prove(each, terms.gap, seconds, progress=True, device=device)
                for notice in notices:
                    notify(f"{name}: {notice}")
                left -= min(time.perf_counter() - start, seconds)  # any more was compilation
                if pressed.is_set():
                    break
        if pressed.is_set():
            failure = typer.Exit(130)
            notify("Ctrl-C ended the proof. Every bound holds, but a gap may be wider than asked.")
        with withheld_notices():  # they would blame the time
            for name in [name for name in found if name not in done]:
                done[name] = jm.prove(found[name], terms.gap, 0, progress=False, device=device)
        say(f"The proof took {time.perf_counter() - began:.1f} s.")
    except InputError as error:
        failure = InputError(f"{error} What could not be proven was written without a proof.")
    found |= done
    return Proven(found.pop(FRONTIER), found, failure)
