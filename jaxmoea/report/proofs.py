"""What is proven of portfolios, and what their limits cost, in words for a terminal and a page.

A lower bound is rounded down, and a gap up, so that each sentence stays true as it is shown.
"""

import math
from dataclasses import replace
from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal, localcontext

import numpy as np

from jaxmoea.common.text import counted, percent
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.bound import ConvexFrontier, bounded_by
from jaxmoea.portfolio.frontier import Frontier, audited, best_proof, proof_of
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.terms import OPTIMAL
from jaxmoea.portfolio.single import Portfolio, measure_of, problem_of, proof_of_one, with_risk
from jaxmoea.report.units import Units
from jaxmoea.report.wording import describe_bound

BOUND, PRICE = "Lower bound", "Price of limits"
ONLY_RISK = (
    "A proof is of the least risk at a portfolio's own return, and not of the best Sharpe ratio or "
    "of the highest return at a risk."
)


def has_proof(frontier: Frontier, bound: bool) -> bool:
    """Whether one is shown: its own always, and the cheap one where the convex bound is."""
    return bound or proof_of(frontier) is not None


def with_shown_proof(frontier: Frontier, bound: bool) -> Frontier:
    """One whose portfolios carry that proof, so that none computes its own."""
    if not has_proof(frontier, bound):
        return frontier
    return Frontier(frontier.problem, audited(frontier), best_proof(frontier))


def as_chosen(answer: Portfolio) -> Portfolio:
    """With the risk that it was chosen by, which is all that can be proven of it.

    For the best Sharpe ratio that is the variance, even where the problem tracks a benchmark.
    """
    problem = problem_of(answer)
    return answer if problem is None else with_risk(problem, answer)


def verdict(portfolio: Portfolio, units: Units, bound: bool) -> str:
    """One sentence with what is proven of it, or nothing where no proof is shown."""
    problem, risk = problem_of(portfolio), measure_of(portfolio)
    if problem is None or not (proof_of_one(portfolio) or (bound and risk.is_quadratic)):
        return ""
    try:
        is_optimal = portfolio.gap <= OPTIMAL
    except InputError as error:  # a bound that cannot be traced must not cost the user the answer
        notify(str(error))
        return ""
    fewer = f" and at most {counted(portfolio.holdings, 'holding')}" * problem.minimize_holdings
    rivals = f"this return{fewer}"
    if is_optimal:
        return (
            f"It is proven optimal: it has the least {risk.noun} with {rivals}, to within "
            f"{percent(OPTIMAL)}."
        )
    if not (least := _least(portfolio, replace(units, risk=risk))):
        return f"No lower bound above 0 is proven for the {risk.title.lower()} with {rivals}."
    gap = f", a gap of {at_most(portfolio.gap)} in {risk.noun}" * math.isfinite(portfolio.gap)
    return (
        f"It is proven that no portfolio with {rivals} can have {risk.title.lower()} below {least} "
        f"{units.per}{gap}."
    )


def bound_cell(portfolio: Portfolio, units: Units) -> str:
    return "optimal" if portfolio.gap <= OPTIMAL else _least(portfolio, units) or "none"


def proof_tile(frontier: Frontier) -> dict[str, str]:
    """Where few are proven optimal, their count would hide how near the others are."""
    gap = frontier.gap.to_numpy()
    if OPTIMAL < (median := np.median(gap)) < np.inf:
        return {"Median gap to optimal": f"up to {at_most(median)}"}
    return {"Proven optimal": f"{(gap <= OPTIMAL).sum():,} of {len(gap):,}"}


def price_of(portfolio: Portfolio, bound: ConvexFrontier | None) -> str:
    """Nothing without the bound, or for a portfolio that was chosen by another risk."""
    if bound is None or measure_of(portfolio) != bounded_by(bound):
        return ""
    return _price(float(bound.excess(portfolio.expected_return, portfolio.risk)), portfolio.gap)


def median_price(frontier: Frontier) -> str:
    return _price(frontier.excess_variance.median(), frontier.gap.max())


def judgements(
    frontier: Frontier, units: Units, bound: bool, of_answers: bool = False
) -> dict[str, list[str]]:
    """By heading, the figures in a sentence, and then what they mean."""
    problem, found = frontier.problem, {}
    if has_proof(frontier, bound):
        meaning = _proof_meaning(problem) + f" {ONLY_RISK}" * of_answers
        found["What is proven"] = [
            _proof_summary(with_shown_proof(frontier, bound), units),
            meaning,
        ]
    if bound:
        found["The price of the limits"] = [_price_summary(frontier), _price_meaning(problem)]
    return found


def _proof_summary(frontier: Frontier, units: Units) -> str:
    gap, noun = frontier.gap.to_numpy(), model_of(frontier.problem).risk.noun
    open_ = gap[gap > OPTIMAL]
    finite, optimal = open_[np.isfinite(open_)], len(gap) - len(open_)
    parts = [f"{optimal:,} proven optimal"] * bool(optimal)
    example = ""
    if len(finite):
        widest, median = at_most(finite.max()), at_most(np.median(finite))
        usual = f" ({median} at the median)" * (median != widest)
        parts.append(f"{len(finite):,} proven within {widest} of the least {noun}{usual}")
        row = int((gap == finite.max()).argmax())
        example = (
            f" Row {row + 1:,} has the widest gap. {verdict(frontier.portfolio(row), units, True)}"
        )
    if unbounded := len(open_) - len(finite):
        parts.append(f"{unbounded:,} with no lower bound above 0")
    return f"Of {counted(len(gap), 'portfolio')}: {'; '.join(parts)}.{example}"


def _proof_meaning(problem: Problem) -> str:
    risk = model_of(problem).risk
    rivals = "as much return" + " and no more holdings" * problem.minimize_holdings
    return (
        f"A lower bound holds for every portfolio within the constraints that has {rivals}. "
        f"Optimal means within {percent(OPTIMAL)} of it in {risk.noun}. A wider gap is the most "
        "that the search can have missed, and it may have missed nothing."
    )


def _price_summary(frontier: Frontier) -> str:
    excess, noun = frontier.excess_variance.to_numpy(), model_of(frontier.problem).risk.noun
    median, highest = (
        median_price(frontier),
        _price(excess.max(), frontier.gap.iloc[excess.argmax()]),
    )
    return f"{noun.capitalize()} added: {median} at the median, and {highest} at the highest."


def _price_meaning(problem: Problem) -> str:
    return (
        f"That is measured from the convex bound, which {describe_bound(problem)}. No search can "
        'save what those limits cost. Where a price says "up to", a gap is still open, and a part '
        "of the price may be what the search missed."
    )


def _price(excess: float, gap: float) -> str:
    """Until a portfolio is proven optimal, some of its excess may be what the search missed."""
    if not math.isfinite(excess):  # the convex bound is riskless there
        return "n/a"
    return f"{excess:,.2%}" if gap <= OPTIMAL else f"up to {at_most(excess)}"


def _least(portfolio: Portfolio, units: Units) -> str:
    """Its lower bound as people read the risk, or nothing where that would show as 0."""
    shown = units.position(max(portfolio.lower_bound, 0), 0)[0]
    least = _rounded(float(shown), units.decimals, ROUND_FLOOR)
    return least if least.strip("0.%") else ""


def at_most(share: float) -> str:
    return _rounded(share, 2, ROUND_CEILING)


def _rounded(share: float, decimals: int, rounding: str) -> str:
    with localcontext(rounding=rounding):
        return f"{Decimal(repr(float(share))):,.{decimals}%}"
