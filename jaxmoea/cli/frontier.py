"""What `jaxmoea frontier` does with its options."""

import re
import sys
import time
from types import SimpleNamespace as Options

import pandas as pd

import jaxmoea as jm
from jaxmoea.cli import inputs, values
from jaxmoea.cli.constraints import constraints, notice_never_bought
from jaxmoea.cli.inputs import say
from jaxmoea.cli.markets import read_market
from jaxmoea.cli.orders import check_orders, show_orders, written_orders
from jaxmoea.cli.proof import proof_terms, prove_all
from jaxmoea.cli.questions import questions_in, show_answer
from jaxmoea.common.text import percent
from jaxmoea.engine import devices
from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES, write_answers
from jaxmoea.io.results.models import MODEL_SUFFIXES
from jaxmoea.portfolio.frontier import best_proof
from jaxmoea.portfolio.problem import model_of
from jaxmoea.portfolio.proof.terms import OPTIMAL, check_provable
from jaxmoea.report.proofs import as_chosen, judgements
from jaxmoea.report.terminal import frontier_table, print_table, worth_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import (
    PLOT_SUFFIXES,
    REPORT_SUFFIXES,
    describe_constraints,
    describe_risk,
)

SLOW_BOUND = 1000  # assets


def run_frontier(options: Options) -> None:
    (algorithm,) = inputs.algorithms([options.algorithm], options)
    device = devices.one_device(named := inputs.device(options))
    questions = questions_in(options, getattr(algorithm, "effort", 1.0), named)
    check_orders(options, len(questions))
    terms, target = proof_terms(options), _target_of_model(options)
    inputs.check_outputs(
        options,
        (options.out, TABLE_SUFFIXES),
        (options.answers, TABLE_SUFFIXES),
        (options.orders, TABLE_SUFFIXES),
        (options.plot, PLOT_SUFFIXES),
        (options.report, REPORT_SUFFIXES),
        (options.model, MODEL_SUFFIXES),
        (options.checkpoint and [options.checkpoint], ()),
    )
    notices: list[str] = []
    with inputs.kept_notices(notices):
        market = read_market(options.files, options)
        arguments, floored = constraints(market, options)
        problem = jm.Problem(market, **arguments)
    risk = model_of(problem).risk
    if options.bound and not risk.is_quadratic:
        raise InputError(
            "The convex bound is one of variance or of tracking error. Drop --bound or --risk."
        )
    if terms:
        check_provable(risk)
    say(f"Constraints: {_in_words(problem)}")
    if risk.name != "variance":
        say(f"Risk: {describe_risk(problem)}")
    say(f"Solver: {type(algorithm).__name__}, seed {options.seed}")
    if questions and not isinstance(algorithm, jm.Memetic):
        say("Solver of the questions: Memetic")
    say(f"Device: {devices.in_words([device])}")
    _write_models(problem, target, options)

    began = time.perf_counter()
    answers = {name: as_chosen(ask(problem)) for name, ask in questions.items()}
    frontier = jm.solve(
        problem, algorithm, options.seed, progress=True, checkpoint=options.checkpoint, device=named
    )
    say(f"Found {len(frontier):,} portfolios in {time.perf_counter() - began:.1f} s.")
    failure = None
    if terms:
        frontier, answers, failure = prove_all(frontier, answers, terms, named)
    for path in options.out or ():
        frontier.save(path)
    for path in options.answers or ():
        write_answers(answers, path, problem)
    with inputs.kept_notices(notices):
        notice_never_bought(floored, [frontier.weights], "of the frontier")
        orders = written_orders(answers, options) if options.orders else None
    wanted = (
        bool(options.plot or options.report or terms) if options.bound is None else options.bound
    )
    bound = wanted and risk.is_quadratic and _has_bound(frontier)
    per_year = 1 if inputs.is_annual(options) else None  # an annualized market's period is a year
    for path in options.plot or ():
        frontier.plot(path, bound=bound, answers=answers, periods_per_year=per_year)
    for path in options.report or ():
        frontier.report(
            path, notes=notices, bound=bound, answers=answers, periods_per_year=per_year
        )
    print_table(frontier_table(frontier, bound, per_year))
    say(_periods(units := Units.for_problem(problem, per_year)))
    if problem.minimize_holdings:
        print_table(worth_table(frontier, per_year))
    for heading, paragraphs in judgements(frontier, units, bound, bool(answers)).items():
        print(f"\n{heading}", *re.split(r"(?<=\.) ", " ".join(paragraphs)), sep="\n  ")
    if bound and not terms and frontier.gap.max() > OPTIMAL:
        print("\n--prove narrows the gaps, and betters any portfolio that it can.")
    for name, portfolio in answers.items():
        show_answer(name, portfolio, frontier, bound, options)
    if isinstance(orders, pd.DataFrame):
        show_orders(orders)
    print()
    written = (
        options.out,
        options.answers,
        None if isinstance(orders, InputError) else options.orders,
    )
    inputs.say_written(
        *written,
        options.plot,
        options.report,
        options.model,
        advice="--out FILE.csv saves them all",
    )
    if isinstance(orders, InputError):
        raise orders
    if failure:
        raise failure


def _target_of_model(options: Options) -> float | None:
    targets = {values.rate("--at-return", text) for text in options.at_return or ()}
    if options.model and len(targets) > 1:
        raise InputError(
            f"--model writes the problem at one return, and --at-return gives {len(targets)}. "
            "Keep one, or none for the least risk."
        )
    return min(targets, default=None)


def _write_models(problem: jm.Problem, target: float | None, options: Options) -> None:
    """Before the search, since a model needs none, and may be wanted where the search fails."""
    for path in options.model or ():
        jm.write_model(problem, path, target)
    if options.model:
        goal = "any return" if target is None else f"a return of at least {percent(target)}"
        say(f"Model: the least {model_of(problem).risk.noun} with {goal}")


def _in_words(problem: jm.Problem) -> str:
    table = model_of(problem).table
    usual = ", ".join(["long only"] * (not table.short) + ["fully invested"] * (not table.has_cash))
    default = " (the floor is the default)" if problem.min_weight is None else ""
    return "; ".join(filter(None, [describe_constraints(problem), usual])) + default


def _periods(units: Units) -> str:
    if not units.risk_is_percent:
        return f"Return is {units.per}."
    if units.risk.is_square:
        return f"Return and {units.risk.title.lower()} are {units.per}."
    if units.row == units.shown_period:
        return f"Return and {units.risk.title} are {units.per}."
    return f"Return is {units.per}, and {units.axis_titles[0]}."


def _has_bound(frontier: jm.Frontier) -> bool:
    """A bound that cannot be traced must not cost the user the frontier."""
    if len(frontier.problem.market) > SLOW_BOUND:
        print("Tracing the convex bound; --no-bound skips it.", file=sys.stderr)
    try:
        return frontier.bound is not None and best_proof(frontier) is not None
    except InputError as error:
        notify(str(error))
        return False
