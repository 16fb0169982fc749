"""From the options for data to a market."""

import inspect
from collections.abc import Sequence
from pathlib import Path
from types import SimpleNamespace as Options
from typing import Any

import jaxmoea as jm
from jaxmoea.cli import options as shared
from jaxmoea.cli import values
from jaxmoea.cli.inputs import is_annual, is_given, named_files, say
from jaxmoea.common.text import flag
from jaxmoea.errors import InputError, Notes, withheld_notices
from jaxmoea.io.markets.estimates import read_estimates
from jaxmoea.io.markets.factors import read_factor_market
from jaxmoea.market.market import data_of, described
from jaxmoea.market.synthetic import with_returns

READING = (
    *("assets", "exclude", "start", "end", "gaps", "resample", "log_returns", "shrink"),
    *inspect.signature(shared.reading).parameters,
)
SPELLING = "decimal", "missing", "encoding"  # files of estimates take these too


def read_market(files: Sequence[Path] | None, options: Options) -> jm.Market:
    """Read a market, and say what was read."""
    given = _given(options, READING)
    for name in given.keys() & {"assets", "exclude"}:
        given[name] = values.items(given[name])
    if options.loadings or options.factor_covariance:
        market = _factor_market(files, options, given)
    elif options.demo == bool(files):
        raise InputError("Give a file of prices or --demo, and not both.")
    elif files:
        market = jm.read_market(files, periods_per_year=options.periods_per_year, **given)
    else:
        market = _demo(options, given)
    if is_annual(options):
        market = market.annualized(options.periods_per_year)
    if options.mean or options.covariance:
        spelling = {name: given[name] for name in SPELLING if name in given}
        market = read_estimates(market, options.mean, options.covariance, **spelling)
    for fact in data_of(market).notes.facts:
        say(fact)
    return market


def generated(size: int, options: Options) -> jm.Market:
    """A stand-in for any market of so many assets."""
    if unused := _given(options, (*READING, "mean", "covariance", "factor_covariance")):
        raise InputError(f"{flag(next(iter(unused)))} is for files. Drop it or --size.")
    with withheld_notices():  # a large one is singular, which changes no program
        return described(jm.random_market(size), Notes(), 12)


def _given(options: Options, names: Sequence[str]) -> dict[str, Any]:
    found = {name: vars(options)[name] for name in names}
    return {name: each for name, each in found.items() if is_given(each)}


def _factor_market(
    files: Sequence[Path] | None, options: Options, given: dict[str, Any]
) -> jm.Market:
    if not (options.loadings and options.factor_covariance):
        raise InputError("A factor model takes both --loadings and --factor-covariance. Add one.")
    if files or options.demo:
        other = files[0] if files else "--demo"
        raise InputError(f"--loadings and {other} each make a whole market. Give one of them.")
    if unused := [name for name in given if name not in SPELLING]:
        raise InputError(f"{flag(unused[0])} is not for a factor model. Drop it or --loadings.")
    per_year = options.periods_per_year
    return read_factor_market(
        options.loadings, options.factor_covariance, periods_per_year=per_year, **given
    )


def _demo(options: Options, given: dict[str, Any]) -> jm.Market:
    has_estimates = options.mean or options.covariance
    used = {"decimal": has_estimates or options.account, "missing": has_estimates}
    used["encoding"] = named_files(options)
    if unused := [name for name in given if not used.get(name)]:
        raise InputError(f"{flag(unused[0])} is for files. Drop it or --demo.")
    notes = Notes(["Generated, to resemble monthly returns"])
    return described(with_returns(jm.random_market()), notes, 12)
