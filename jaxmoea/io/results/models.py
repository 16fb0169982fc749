"""A problem at one target, as a file for a mixed-integer solver."""

import io
import textwrap
from collections.abc import Iterator
from os import PathLike
from pathlib import Path
from typing import NamedTuple

from jaxmoea import __version__
from jaxmoea.common.atomic import check_destination, write_atomically
from jaxmoea.common.checks import real_number
from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.programs.limits import add_limits
from jaxmoea.io.results.programs.objectives import objective_of
from jaxmoea.io.results.programs.program import Program, quoted
from jaxmoea.io.results.programs.text import lp_lines, mps_lines
from jaxmoea.market.market import data_of
from jaxmoea.market.moments import MAX_MAGNITUDE
from jaxmoea.portfolio.exact.extremes import return_of
from jaxmoea.portfolio.model import Model
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.tolerances import TYPED_TARGET

FORMATS = {".lp": lp_lines, ".mps": mps_lines}
MODEL_SUFFIXES = tuple(FORMATS)
ONE_OBJECTIVE = (
    "A file has one objective, so minimize_holdings is left out, and only k limits the holdings. "
    "For the least risk with at most n of them, write the problem with n as the top of k."
)


class Legend(NamedTuple):
    """How to read a solution."""

    variables: dict[str, str]  # by asset, the name of its weight in percent
    scale: float  # the objective is so many times the risk


def write_model(problem: Problem, path: str | PathLike[str], target: float | None = None) -> Legend:
    """Write a problem as an LP or MPS file, for a solver such as SCIP, CPLEX or Gurobi.

    The file asks for the least risk with an expected return of at least `target`, under all the
    problem's rules. Its weights are in percent, and its objective is the risk times a power of ten.
    Comments at its top give that scale, and the meaning of each variable.

    A risk function of your own cannot be written. With `minimize_holdings`, the file still has the
    risk as its one objective, and a `Notice` says so.

    Args:
        problem: The market and the constraints.
        path: The file, whose name ends in .lp or .mps.
        target: The least expected return, per period of the market. `None` asks for the least risk
            at any return. One that seems out of reach is written too, with a `Notice`.

    Returns:
        A named pair. `variables` is a dict with the name of each asset's weight in the file, and
        the objective is `scale` times the risk.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> variables, scale = jm.write_model(problem, "problem.lp", target=0.015)
        >>> variables["A07"], scale
        ('w7_A07', 1000000.0)
    """
    model = model_of(check_problem(problem))
    if not isinstance(path, str | PathLike):
        raise InputError(f"path must name a file, such as 'problem.lp', not {path!r}.")
    check_destination(path, MODEL_SUFFIXES)
    if target is not None:
        target = real_number("target", target, -MAX_MAGNITUDE, MAX_MAGNITUDE)
    market, program = data_of(model.market), Program()
    add_objective = objective_of(model.risk, market)
    if problem.minimize_holdings:
        notify(ONE_OBJECTIVE)
    if target is not None:
        _notice_out_of_reach(model, target)

    weights = add_limits(program, model.table, market.names, market.mean, target)
    names = (program.variables[at].name for at in weights)
    legend = Legend(dict(zip(market.names, names, strict=True)), add_objective(program, weights))
    comments, content = _comments(problem, target, program, legend), io.BytesIO()
    lines = FORMATS[Path(path).suffix.lower()](program, comments)
    content.writelines(f"{line}\n".encode("ascii") for line in lines)
    write_atomically(path, content.getvalue())
    return legend


def _notice_out_of_reach(model: Model, target: float) -> None:
    """It is no error, since a second opinion on that may be what is wanted."""
    market = data_of(model.market)
    highest = return_of(model.table, model.table.mean_by_piece(market.mean), model.top[0])
    if target > highest + TYPED_TARGET * model.return_scale:
        notify(
            f"The target of {target:.8g} is above the highest return found, {highest:.8g} "
            f"{market.per}, so expect a solver to call the file infeasible."
        )


def _comments(
    problem: Problem, target: float | None, program: Program, legend: Legend
) -> Iterator[str]:
    risk, per = model_of(problem).risk.describe(problem.market), data_of(problem.market).per
    goal = "any expected return"
    if target is not None:
        goal = f"an expected return of at least {target!r} {per}"
    yield f"Written by jaxmoea {__version__}."
    yield f"It asks for the least risk with {goal}."
    yield f"The risk is the {risk}."
    yield f"risk = objective / {legend.scale:g}"
    yield from textwrap.wrap(ONE_OBJECTIVE * problem.minimize_holdings, 96)
    yield ""
    yield from (f"{name:<14} {meaning}" for name, meaning in program.meanings.items())
    yield ""
    yield "The weights and their assets:"
    yield from (f"{name} {quoted(asset)}" for asset, name in legend.variables.items())
