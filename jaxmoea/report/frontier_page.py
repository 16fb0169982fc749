"""The report of a frontier. templates/frontier.js makes it respond."""

from collections.abc import Iterable, Mapping
from os import PathLike

import numpy as np

from jaxmoea.common.atomic import check_destination
from jaxmoea.common.text import counted, percent, printable
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.bound import ConvexFrontier
from jaxmoea.portfolio.frontier import Frontier, audited, proof_of
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.single import Portfolio, checked_answers, problem_of, with_risk
from jaxmoea.portfolio.spec import USUAL, problem_spec
from jaxmoea.portfolio.uses import asset_bounds, current_portfolio
from jaxmoea.report import proofs
from jaxmoea.report.composition import compositions
from jaxmoea.report.curves import (
    COUNT_COLOURS,
    CURRENT,
    GREY,
    INK,
    MARK_COLOURS,
    bound_line,
    has_bound,
    landmarks,
    single_assets,
)
from jaxmoea.report.pages import (
    Trace,
    bound_trace,
    chart_text,
    data_notes,
    landmark_trace,
    trace,
    write_page,
)
from jaxmoea.report.panels import Pick, panels
from jaxmoea.report.tables import Rows, portfolio_rows, spread, worth_rows
from jaxmoea.report.units import Units
from jaxmoea.report.wording import (
    REPORT_SUFFIXES,
    constraint_facts,
    describe_bound,
    describe_constraints,
    describe_risk,
    is_mandate,
)

MAX_PORTFOLIOS = 2000
MARKS = (("star", 17), ("diamond", 12), ("square", 11), ("triangle-up", 13))


def write_report(
    frontier: Frontier,
    path: str | PathLike[str],
    notes: Iterable[str],
    with_bound: bool,
    answers: Mapping[str, Portfolio] | None,
    periods_per_year: float | None,
) -> None:
    check_destination(path, REPORT_SUFFIXES)
    problem, units = frontier.problem, Units.for_problem(frontier.problem, periods_per_year)
    given, answers = checked_answers(answers), checked_answers(answers, problem)
    market, graded = problem.market, frontier
    lines, bound = data_notes([market], notes), None
    try:
        if with_bound and has_bound(frontier):
            bound, graded = frontier.bound, proofs.with_shown_proof(frontier, True)
    except InputError as error:  # it must not cost the user the report
        notify(str(error))
        lines.warn(printable(str(error)))

    rows, proof = spread(len(frontier), MAX_PORTFOLIOS), proof_of(graded)
    shown = Frontier(problem, audited(frontier).select(rows), proof and proof.select(rows))
    picks = [
        _pick(
            f"Portfolio {row + 1:,} of {len(frontier):,}", shown.portfolio(n), problem, bound, units
        )
        for n, row in enumerate(rows)
    ]
    singles = [_pick(name, answer, problem, bound, units) for name, answer in given.items()]
    if (current := current_portfolio(problem)) is not None:  # it may break the limits
        singles.append(Pick(CURRENT, current, "", "n/a" * (bound is not None)))
    composition = compositions(shown)
    data = panels(problem, picks + singles, units) | {
        "onFrontier": len(shown),
        "first": len(shown) if answers else (len(shown) - 1) // 2,
        "isMandate": is_mandate(problem),
        "assets": list(map(printable, market.names)),
        "traces": _traces(shown, answers, bound, units),
        "compositions": composition.charts,
        "axisTitles": units.axis_titles,
        "decimals": units.decimals,
        "risk": {"title": units.risk.title, "isPercent": units.risk_is_percent},
    }
    write_page(
        path,
        "frontier.html",
        data=data,
        summary=describe_constraints(problem),
        tiles=_tiles(frontier, bound is not None, units),
        judgements=proofs.judgements(
            frontier, units, bound is not None, any(s.verdict for s in singles)
        ),
        units=units,
        risk=describe_risk(problem),
        worth=worth_rows(frontier, units) if problem.minimize_holdings else None,
        bound=describe_bound(problem) if bound is not None else "",
        problem=problem,
        composition=composition,
        thinned=f"{len(shown):,} of the {len(frontier):,}" if len(shown) < len(frontier) else "",
        answers=[printable(single.title) for single in singles],
        samples=portfolio_rows(frontier, bound is not None, units),
        constraints=constraint_facts(problem),
        limit_tables=[*_rule_tables(problem), _asset_limits(problem)],
        notes=lines,
    )


def _pick(
    title: str, given: Portfolio, problem: Problem, bound: ConvexFrontier | None, units: Units
) -> Pick:
    """An answer may have been chosen by another risk than the page's, or under other rules."""
    portfolio, chosen = with_risk(problem, given), proofs.as_chosen(given)
    is_ours = _has_rules_of(problem, problem_of(given))
    verdict = proofs.verdict(chosen, units, bound is not None and is_ours)
    if verdict and not is_ours:
        verdict += " That holds for the problem that it was solved for."
    price = proofs.price_of(chosen, bound) if verdict and is_ours else ""
    return Pick(title, portfolio, verdict, price or "n/a" * (bound is not None))


def _has_rules_of(problem: Problem, other: Problem | None) -> bool:
    if other is None or other is problem:
        return other is problem
    return problem_spec(other) | USUAL == problem_spec(problem) | USUAL


def _tiles(frontier: Frontier, bound: bool, units: Units) -> dict[str, str]:
    def span(figures: np.ndarray, is_percent: bool) -> str:
        form = (".2%" if abs(figures).max() >= 0.01 else ".3%") if is_percent else ".4g"
        return " to ".join(dict.fromkeys(f"{end:{form}}" for end in (figures.min(), figures.max())))

    risk, returns = units.position(frontier.risk, frontier.expected_return)
    tiles = {
        "Portfolios": f"{len(frontier):,}",
        f"Return {units.per}": span(returns, True),
        units.axis_titles[0]: span(risk, units.risk_is_percent),
    }
    if proofs.has_proof(frontier, bound):
        tiles |= proofs.proof_tile(frontier)
    if bound:
        tiles["Median price of limits"] = proofs.median_price(frontier)
    if frontier.problem.current is not None:
        tiles["Turnover"] = span(frontier.turnover.to_numpy(), True)
    return tiles


def _traces(
    frontier: Frontier, answers: dict[str, Portfolio], bound: ConvexFrontier | None, units: Units
) -> list[Trace]:
    """The single assets come first. A portfolio's `customdata` is its place in the page's list."""
    market = frontier.problem.market
    assets = trace("Single assets", single_assets(market, units), mode="markers")
    assets["marker"] = {"color": GREY, "size": 6 if len(market) < 500 else 4, "opacity": 0.7}
    traces = [assets | {"text": list(map(chart_text, market.names))}]
    if bound is not None:
        traces.append(bound_trace("Convex bound", bound_line(bound, units)))
    dots = trace("Portfolios", units.position(frontier.risk, frontier.expected_return))
    dots |= {"marker": {"color": INK, "size": 6.5}, "text": "Portfolio"}
    if frontier.problem.minimize_holdings:
        dots |= _by_holdings(frontier.holdings.tolist())
    traces.append(dots | {"mode": "markers", "customdata": list(range(len(frontier)))})
    for number, (name, portfolio) in enumerate(answers.items()):
        (symbol, size), colour = MARKS[number % 4], MARK_COLOURS[number % 4]
        mark = trace(name, units.position(portfolio.risk, portfolio.expected_return))
        edge = {"color": "white", "width": 1}
        mark["marker"] = {"symbol": symbol, "size": size, "color": colour, "line": edge}
        mark["text"] = mark["name"]
        traces.append(mark | {"mode": "markers", "customdata": [len(frontier) + number]})
    for name, position in landmarks(frontier.problem, units).items():
        place = {"customdata": [len(frontier) + len(answers)]} if name == CURRENT else {}
        traces.append(landmark_trace(name, position) | place)
    return traces


def _by_holdings(counts: list[int]) -> Trace:
    stops = np.linspace(0, 1, len(COUNT_COLOURS)).tolist()
    scale = {"title": {"text": "Holdings"}, "thickness": 12, "dtick": 1 + max(counts) // 12}
    marker = {"color": counts, "size": 6.5, "colorbar": scale}
    marker["colorscale"] = list(zip(stops, COUNT_COLOURS, strict=True))
    return {"marker": marker, "text": [counted(count, "holding") for count in counts]}


def _rule_tables(problem: Problem) -> list[Rows]:
    found = filter(None, (rule.details() for rule in model_of(problem).rules))
    return [Rows(headings, [list(map(printable, row)) for row in rows]) for headings, rows in found]


def _asset_limits(problem: Problem) -> Rows:
    """The assets whose bounds are not the commonest ones."""
    bounds = np.transpose(asset_bounds(problem))
    bounds = bounds if bounds[:, -1].any() else bounds[:, :-1]
    kinds, counts = np.unique(bounds, axis=0, return_counts=True)
    usual = kinds[counts.argmax()]
    own = np.flatnonzero((bounds != usual).any(1) | (counts.max() == 1 < len(bounds)))
    rows = [[printable(problem.market.names[n]), *map(percent, bounds[n])] for n in own]
    if 0 < len(own) < len(bounds):
        rows.append(["Any other", *map(percent, usual)])
    return Rows(["Asset", "Floor", "Cap", "Short cap"][: 1 + len(usual)], rows)
