"""What `jaxmoea frontier` does with its options."""

import sys
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Options
from typing import Any

import jax

import jaxmoea as jm
from jaxmoea.cli import inputs, values
from jaxmoea.cli.cache import use_private_cache
from jaxmoea.cli.inputs import say
from jaxmoea.errors import InputError, listing, notify, percent
from jaxmoea.io.frontiers import TABLE_SUFFIXES, write_answers
from jaxmoea.questions import at_risk, min_risk
from jaxmoea.report.terminal import frontier_table, holdings, print_table, worth_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import (
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    describe_constraints,
    describe_risk,
)

SHARPE = "Best Sharpe ratio"
SLOW_BOUND = 1000  # assets

Question = Callable[[jm.Problem], jm.Portfolio]


def run_frontier(options: Options) -> None:
    (algorithm,), questions = inputs.algorithms([options.algorithm], options), _questions(options)
    inputs.check_outputs(
        options,
        (options.out, TABLE_SUFFIXES),
        (options.answers, TABLE_SUFFIXES),
        (options.plot, PLOT_SUFFIXES),
        (options.report, REPORT_SUFFIXES),
        (options.checkpoint, ()),
    )
    with inputs.kept_notices() as notices:
        market = inputs.read_market(options.files, options)
        problem = jm.Problem(market, **inputs.constraints(market, options))
    is_variance = problem._risk.name == "variance"
    if options.bound and not is_variance:
        raise InputError("The convex bound is one of variance. Drop --bound or --risk.")
    if options.cache:
        use_private_cache()
    default = " (the floor is the default)" if problem.min_weight is None else ""
    say(f"Constraints: {describe_constraints(problem)}; long only, fully invested{default}")
    if not is_variance:
        say(f"Risk: {describe_risk(problem)}")
    device = jax.devices()[0]
    say(f"Solver: {type(algorithm).__name__}, seed {options.seed}")
    say(f"Device: {device} ({device.device_kind})")

    began = time.perf_counter()
    answers = {name: ask(problem) for name, ask in questions.items()}
    frontier = jm.solve(
        problem, algorithm, options.seed, progress=True, checkpoint=options.checkpoint
    )
    say(f"Found {len(frontier):,} portfolios in {time.perf_counter() - began:.1f} s.")
    if options.out:
        frontier.save(options.out)
    if options.answers:
        write_answers(answers, options.answers)
    wanted = bool(options.plot or options.report) if options.bound is None else options.bound
    bound = wanted and is_variance and _has_bound(frontier)
    per_year = 1 if inputs.is_annual(options) else None  # an annualized market's period is a year
    if options.plot:
        frontier.plot(options.plot, bound=bound, answers=answers, periods_per_year=per_year)
    if options.report:
        frontier.report(
            options.report, notes=notices, bound=bound, answers=answers, periods_per_year=per_year
        )
    print_table(frontier_table(frontier, bound, per_year))
    say(_periods(Units.for_problem(problem, per_year)))
    if problem.minimize_holdings:
        print_table(worth_table(frontier, per_year))
    _show(frontier, answers, bound, options)


def _periods(units: Units) -> str:
    per = "per year" if units.periods_per_year else "per period"
    if units.risk.is_square:
        return f"Return and {units.risk.title.lower()} are {per}."
    if units.periods_per_year and units.risk_is_percent:
        return f"Return is per year, and {units.axis_titles[0]}."
    return (
        f"Return and {units.risk.title} are {per}."
        if units.risk_is_percent
        else f"Return is {per}."
    )


def _questions(options: Options) -> dict[str, Question]:
    search = {"seed": options.seed, "effort": options.effort or 1.0}
    questions: dict[str, Question] = {}
    if options.min_variance:
        questions["Least variance"] = partial(jm.min_variance, **search)
    if options.min_risk:
        questions["Least risk"] = partial(min_risk, **search)
    if options.max_sharpe:
        questions[SHARPE] = partial(jm.max_sharpe, risk_free=_risk_free(options), **search)
    elif options.risk_free is not None:
        raise InputError("--risk-free is the rate for --max-sharpe. Add that, or drop it.")
    if options.at_return is not None:
        target = values.rate("--at-return", options.at_return)
        questions[f"Best at return {percent(target)}"] = partial(
            jm.at_return, target=target, **search
        )
    if options.at_volatility is not None:
        limit = values.rate("--at-volatility", options.at_volatility)
        questions[f"Best at volatility {percent(limit)}"] = partial(
            jm.at_volatility, limit=limit, **search
        )
    if options.at_risk is not None:
        shown = values.rate("--at-risk", options.at_risk)
        questions[f"Best at risk {options.at_risk.strip()}"] = partial(_at_risk, shown, **search)
    if options.answers and not questions:
        raise InputError("--answers needs a question, such as --max-sharpe. Ask one, or drop it.")
    return questions


def _at_risk(shown: float, problem: jm.Problem, **search: Any) -> jm.Portfolio:
    return at_risk(problem, shown * abs(shown) if problem._risk.is_square else shown, **search)


def _risk_free(options: Options) -> float:
    return values.rate("--risk-free", options.risk_free or "0")


def _has_bound(frontier: jm.Frontier) -> bool:
    """A bound that cannot be traced must not cost the user the frontier."""
    if len(frontier.problem.market) > SLOW_BOUND:
        print("Tracing the convex bound; --no-bound skips it.", file=sys.stderr)
    try:
        return frontier.bound is not None
    except InputError as error:
        notify(str(error))
        return False


def _show(
    frontier: jm.Frontier, answers: dict[str, jm.Portfolio], bound: bool, options: Options
) -> None:
    if bound:
        excess = frontier.excess_variance
        spread = f"{excess.median():.3%} at the median, {excess.max():.3%} at most"
        say(f"Variance over the convex bound (no count, floors or lots): {spread}.")
    for name, portfolio in answers.items():
        figures = f"return {portfolio.expected_return:.4%}, volatility {portfolio.volatility:.4%}"
        if (units := Units.for_problem(frontier.problem)).risk.name != "variance":
            risk = units.position(portfolio.risk, 0)[0]
            shown = f"{risk:.4%}" if units.risk_is_percent else units.risk_text(risk)
            figures = f"{units.risk.title} of {shown}, {figures}"
        if name == SHARPE and portfolio.volatility > 0:
            ratio = (portfolio.expected_return - _risk_free(options)) / portfolio.volatility
            figures += f", Sharpe ratio {ratio:.4f} over a rate of {percent(_risk_free(options))}"
        if bound:
            over = frontier.bound.excess(portfolio.expected_return, portfolio.variance)
            figures += f", {over:.3%} over bound"
        print()
        say(f"{name}: {figures}")
        say(f"  {holdings(portfolio)}")
    written = list(filter(None, (options.out, options.answers, options.plot, options.report)))
    print()
    say(
        f"Wrote {listing(written)}." if written else "Wrote nothing: --out FILE.csv saves them all."
    )
