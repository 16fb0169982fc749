"""What `jaxmoea frontier` does with its options."""

import dataclasses
import sys
import time
import warnings
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace as Options

import jax
from rich.console import Console

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.cache import use_private_cache
from jaxmoea.errors import InputError, Notice, listing, percent, printable
from jaxmoea.io.atomic import check_destination
from jaxmoea.io.frontiers import write_answers
from jaxmoea.io.groups import read_groups
from jaxmoea.portfolio.estimation import label
from jaxmoea.report.terminal import frontier_table, holdings
from jaxmoea.report.wording import PLOT_SUFFIXES, describe_constraints

ALGORITHMS = {"memetic": jm.Memetic, "nsga2": jm.NSGA2}
SHARPE = "Best Sharpe ratio"
SLOW_BOUND = 1000  # assets

Question = Callable[[jm.Problem], jm.Portfolio]


def run_frontier(options: Options) -> None:
    algorithm, questions = _algorithm(options), _questions(options)
    _check_outputs(options, questions)
    problem = _problem(options)
    if options.cache:
        use_private_cache()
    _say(f"Market: {_describe_market(problem.market, options)}")
    default = " (the floor is the default)" if options.min_weight is None else ""
    _say(f"Constraints: {describe_constraints(problem)}; long only, fully invested{default}")
    device = jax.devices()[0]
    _say(f"Solver: {type(algorithm).__name__}, seed {options.seed}")
    _say(f"Device: {device} ({device.device_kind})")

    began = time.perf_counter()
    answers = {name: ask(problem) for name, ask in questions.items()}
    frontier = jm.solve(problem, algorithm, options.seed, progress=True)
    _say(f"Found {len(frontier):,} portfolios in {time.perf_counter() - began:.1f} s.")
    if options.out:
        frontier.to_csv(options.out)
    if options.answers:
        write_answers(answers, options.answers)
    wanted = bool(options.plot) if options.bound is None else options.bound
    bound = wanted and _has_bound(frontier)
    if options.plot:
        from jaxmoea.report.plots import plot_frontier  # matplotlib is slow to import

        plot_frontier(frontier, options.plot, bound, answers)
    _show(frontier, answers, bound, options)


def _say(text: str) -> None:
    print(printable(text), flush=True)


def _algorithm(options: Options) -> jm.Memetic | jm.NSGA2:
    name = options.algorithm.lower()
    if name not in ALGORITHMS:
        raise InputError(f"There is no algorithm {name!r}. Choose {' or '.join(ALGORITHMS)}.")
    if options.points is not None and options.targets:
        raise InputError("--points and --targets both place the portfolios. Give one of them.")
    targets = options.targets and [
        values.rate("--targets", t) for t in values.items(options.targets)
    ]
    settings = {
        key: vars(options)[key] for key in ("points", "effort", "population", "generations")
    }
    given = {
        key: value for key, value in {**settings, "targets": targets}.items() if value is not None
    }
    if foreign := given.keys() - {field.name for field in dataclasses.fields(ALGORITHMS[name])}:
        raise InputError(
            f"--{min(foreign)} is not a setting of {name}. Drop it, or change --algorithm."
        )
    return ALGORITHMS[name](**given)


def _questions(options: Options) -> dict[str, Question]:
    search = {"seed": options.seed, "effort": options.effort or 1.0}
    questions: dict[str, Question] = {}
    if options.min_variance:
        questions["Least variance"] = partial(jm.min_variance, **search)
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
    return questions


def _risk_free(options: Options) -> float:
    return values.rate("--risk-free", options.risk_free or "0")


def _check_outputs(options: Options, questions: dict[str, Question]) -> None:
    if options.answers and not questions:
        raise InputError("--answers needs a question, such as --max-sharpe. Ask one, or drop it.")
    taken = {path.resolve() for path in (*(options.files or ()), options.groups) if path}
    csv = (".csv",)
    for path, suffixes in (options.out, csv), (options.answers, csv), (options.plot, PLOT_SUFFIXES):
        if path:
            check_destination(path, suffixes)
            if path.resolve() in taken:
                raise InputError(f"{path} is already an input or an output. Choose another name.")
            taken.add(path.resolve())


def _problem(options: Options) -> jm.Problem:
    if options.demo == bool(options.files):
        raise InputError("Give a file of prices or --demo, and not both.")
    k = values.count_range(options.k)
    floor, cap, lot, class_floor, class_cap = (
        values.weight(f"--{name.replace('_', '-')}", vars(options)[name])
        for name in ("min_weight", "max_weight", "lot", "group_min", "group_max")
    )
    if bool(options.groups) != (class_floor is not None or class_cap is not None):
        raise InputError("Class limits take --groups FILE with --group-min, --group-max or both.")
    market = jm.random_market() if options.demo else jm.read_market(options.files)
    groups = []
    if options.groups:
        class_cap = 1.0 if class_cap is None else class_cap
        groups = read_groups(options.groups, market, class_floor or 0.0, class_cap)
    # A name may have a comma of its own.
    hold = [
        n
        for text in options.hold or ()
        for n in ([text] if text in market.names else values.items([text]))
    ]
    return jm.Problem(
        market, k, min_weight=floor, max_weight=cap, hold=hold, groups=groups, lot=lot
    )


def _describe_market(market: jm.Market, options: Options) -> str:
    source = "generated" if options.demo else f"from {listing(path.name for path in options.files)}"
    text = f"{len(market):,} assets, {source}"
    if (periods := market._periods) is not None:
        text += f"; {len(periods):,} simple returns, {label(periods[0])} to {label(periods[-1])}"
    return text


def _has_bound(frontier: jm.Frontier) -> bool:
    """A bound that cannot be traced must not cost the user the frontier."""
    if len(frontier.problem.market) > SLOW_BOUND:
        print("Tracing the convex bound; --no-bound skips it.", file=sys.stderr)
    try:
        return frontier.bound is not None
    except InputError as error:
        warnings.warn(str(error), Notice, stacklevel=2)
        return False


def _show(
    frontier: jm.Frontier, answers: dict[str, jm.Portfolio], bound: bool, options: Options
) -> None:
    Console(width=None if sys.stdout.isatty() else 130).print(frontier_table(frontier, bound))
    _say("Return and volatility are per period.")
    if bound:
        excess = frontier.excess_variance
        spread = f"{excess.median():.3%} at the median, {excess.max():.3%} at most"
        _say(f"Variance over the convex bound (no count, floors or lots): {spread}.")
    for name, portfolio in answers.items():
        figures = f"return {portfolio.expected_return:.4%}, volatility {portfolio.volatility:.4%}"
        if name == SHARPE and portfolio.volatility > 0:
            ratio = (portfolio.expected_return - _risk_free(options)) / portfolio.volatility
            figures += f", Sharpe ratio {ratio:.4f} over a rate of {percent(_risk_free(options))}"
        if bound:
            over = frontier.bound.excess(portfolio.expected_return, portfolio.variance)
            figures += f", {over:.3%} over bound"
        print()
        _say(f"{name}: {figures}")
        _say(f"  {holdings(portfolio)}")
    written = [str(path) for path in (options.out, options.answers, options.plot) if path]
    print()
    _say(
        f"Wrote {listing(written)}." if written else "Wrote nothing: --out FILE.csv saves them all."
    )
