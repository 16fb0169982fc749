"""What `jaxmoea frontier` does with its options."""

import sys
import time
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Options

import jax

import jaxmoea as jm
from jaxmoea.cli import inputs, values
from jaxmoea.cli.cache import use_private_cache
from jaxmoea.cli.constraints import constraints, notice_never_bought
from jaxmoea.cli.inputs import say
from jaxmoea.common.text import percent
from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES, write_answers
from jaxmoea.portfolio.problem import model_of
from jaxmoea.report.terminal import frontier_table, holdings, print_table, worth_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import (
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    describe_constraints,
    describe_risk,
)
from jaxmoea.solving.questions import at_shown_risk, min_risk

SHARPE = "Best Sharpe ratio"
SLOW_BOUND = 1000  # assets

Question = Callable[[jm.Problem], jm.Portfolio]


def run_frontier(options: Options) -> None:
    (algorithm,) = inputs.algorithms([options.algorithm], options)
    questions = _questions(options, getattr(algorithm, "effort", 1.0))
    inputs.check_outputs(
        options,
        (options.out, TABLE_SUFFIXES),
        (options.answers, TABLE_SUFFIXES),
        (options.plot, PLOT_SUFFIXES),
        (options.report, REPORT_SUFFIXES),
        (options.checkpoint and [options.checkpoint], ()),
    )
    notices: list[str] = []
    with inputs.kept_notices(notices):
        market = inputs.read_market(options.files, options)
        arguments, floored = constraints(market, options)
        problem = jm.Problem(market, **arguments)
    is_variance = model_of(problem).risk.name == "variance"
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
    if questions and not isinstance(algorithm, jm.Memetic):
        say("Solver of the questions: Memetic")
    say(f"Device: {device} ({device.device_kind})")

    began = time.perf_counter()
    answers = {name: ask(problem) for name, ask in questions.items()}
    frontier = jm.solve(
        problem, algorithm, options.seed, progress=True, checkpoint=options.checkpoint
    )
    say(f"Found {len(frontier):,} portfolios in {time.perf_counter() - began:.1f} s.")
    for path in options.out or ():
        frontier.save(path)
    for path in options.answers or ():
        write_answers(answers, path)
    with inputs.kept_notices(notices):
        notice_never_bought(floored, [frontier], "of the frontier")
    wanted = bool(options.plot or options.report) if options.bound is None else options.bound
    bound = wanted and is_variance and _has_bound(frontier)
    per_year = 1 if inputs.is_annual(options) else None  # an annualized market's period is a year
    for path in options.plot or ():
        frontier.plot(path, bound=bound, answers=answers, periods_per_year=per_year)
    for path in options.report or ():
        frontier.report(
            path, notes=notices, bound=bound, answers=answers, periods_per_year=per_year
        )
    print_table(frontier_table(frontier, bound, per_year))
    say(_periods(Units.for_problem(problem, per_year)))
    if problem.minimize_holdings:
        print_table(worth_table(frontier, per_year))
    _show(frontier, answers, bound, options)


def _periods(units: Units) -> str:
    if not units.risk_is_percent:
        return f"Return is {units.per}."
    if units.risk.is_square:
        return f"Return and {units.risk.title.lower()} are {units.per}."
    if units.row == units.shown_period:
        return f"Return and {units.risk.title} are {units.per}."
    return f"Return is {units.per}, and {units.axis_titles[0]}."


def _questions(options: Options, effort: float) -> dict[str, Question]:
    search = {"seed": options.seed, "effort": effort}
    questions: dict[str, Question] = {}
    if options.min_variance:
        questions["Least variance"] = partial(jm.min_variance, **search)
    if options.min_risk:
        questions["Least risk"] = partial(min_risk, **search)
    if options.max_sharpe:
        questions[SHARPE] = partial(jm.max_sharpe, risk_free=_risk_free(options), **search)
    elif options.risk_free is not None:
        raise InputError("--risk-free is the rate for --max-sharpe. Add that, or drop it.")
    for text in options.at_return or ():
        target = values.rate("--at-return", text)
        questions[f"Best at return {percent(target)}"] = partial(
            jm.at_return, target=target, **search
        )
    for text in options.at_volatility or ():
        limit = values.rate("--at-volatility", text)
        questions[f"Best at volatility {percent(limit)}"] = partial(
            jm.at_volatility, limit=limit, **search
        )
    for text in options.at_risk or ():
        limit = values.rate("--at-risk", text)
        questions[f"Best at risk {text.strip()}"] = partial(at_shown_risk, limit=limit, **search)
    if options.answers and not questions:
        raise InputError("--answers needs a question, such as --max-sharpe. Ask one, or drop it.")
    return questions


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
            rate = f"{percent(_risk_free(options))} {units.per}"
            figures += f", Sharpe ratio {ratio:.4f} over a rate of {rate}"
        if bound:
            over = frontier.bound.excess(portfolio.expected_return, portfolio.variance)
            figures += f", {over:.3%} over bound"
        print()
        say(f"{name}: {figures}")
        say(f"  {holdings(portfolio)}")
    print()
    written = options.out, options.answers, options.plot, options.report
    inputs.say_written(*written, advice="--out FILE.csv saves them all")
