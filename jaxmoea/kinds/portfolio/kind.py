"""How a portfolio problem is solved, stored and swept.

Its payload is the market, and its code the risk, which may hold a function of the user's.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from jaxmoea.catalogue.algorithms import Settings
from jaxmoea.engine.protocols import Genomes, Prepared, State
from jaxmoea.errors import InputError
from jaxmoea.kinds.parts import agree
from jaxmoea.kinds.portfolio.columns import PortfolioColumns
from jaxmoea.kinds.portfolio.prover import PortfolioProver
from jaxmoea.kinds.portfolio.reference import reference_point
from jaxmoea.kinds.portfolio.states import without_padding
from jaxmoea.kinds.protocol import PackedProblem, ProblemKind, ReadMarket, Spec
from jaxmoea.market.data import OF_FACTORS
from jaxmoea.market.market import Market, data_of
from jaxmoea.portfolio import preparing
from jaxmoea.portfolio import spec as specs
from jaxmoea.portfolio.audit import Audited, are_feasible, audit, audit_each, sifted
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.memetic.answer import portfolios_of
from jaxmoea.portfolio.memetic.settings import Memetic
from jaxmoea.portfolio.memetic.state import Elites
from jaxmoea.portfolio.problem import Problem, check_problem, model_of
from jaxmoea.portfolio.proof.terms import check_provable


class PortfolioKind(ProblemKind[Problem, Audited]):
    problem_type = Problem
    spec_key = "market"
    title = "portfolios"
    axis = "market"
    has_market = True
    shares_reference = True
    idle_settings = ()
    why_no_plots = None

    def checked(self, problem: Problem) -> Problem:
        return check_problem(problem)

    def default_algorithm(self) -> Settings:
        return Memetic()

    def check_algorithm(self, settings: Settings) -> None:
        if getattr(settings, "genome", None) == "real":
            raise InputError(
                "genome='real' is for a BoxProblem. For portfolios, try genome='slots'."
            )

    def prepare(self, problem: Problem, settings: Settings, notices: bool) -> Prepared:
        return preparing.prepare(problem, settings, notices)

    def padded(self, space: Any) -> Any:
        return preparing.padded_space(space)

    def unpadded(self, problem: Problem, state: State) -> State:
        return without_padding(model_of(problem).table, state)

    def finish(self, problem: Problem, found: Any) -> Audited:
        if isinstance(found, Elites):
            return sifted(problem, portfolios_of(problem, found))
        return audit(problem, *found)

    def finish_each(self, problem: Problem, runs: Sequence[Any]) -> list[Audited]:
        if isinstance(runs[0], Elites):
            return super().finish_each(problem, runs)
        return audit_each(problem, runs)

    def finish_search(self, problem: Problem, genomes: Genomes, objectives: np.ndarray) -> Audited:
        return audit(problem, genomes)

    def front(self, problem: Problem, result: Audited) -> Frontier:
        return Frontier(problem, result)

    def spec(self, problem: Problem) -> Spec:
        return specs.problem_spec(problem)

    def is_whole(self, spec: Spec) -> bool:
        return specs.is_whole_spec(spec)

    def least_format(self, spec: Spec, axes: Sequence[str]) -> int:
        columns = self.columns(spec)
        needs = {
            2: [columns.has_risk, columns.counts_holdings],
            3: [self.fingerprint(spec).startswith(OF_FACTORS), specs.has_mandate(spec, axes)],
        }
        return max((number for number, reasons in needs.items() if any(reasons)), default=1)

    def comparable(self, stored: Spec, given: Spec) -> tuple[Spec, Spec]:
        stored, given = specs.USUAL | stored, specs.USUAL | given
        if stored["risk"] != given["risk"]:  # then one fingerprint may cover the returns too
            given["market"] = stored["market"]
        return stored, given

    def has_digest(self, spec: Spec) -> bool:
        return isinstance(spec.get("risk"), dict)

    def with_digest(self, stored: Spec, given: Spec) -> Spec:
        return stored | {"risk": stored["risk"] | {"function": given["risk"]["function"]}}

    def reproduces_result(self, problem: PackedProblem, result: Audited) -> bool:
        market, risk = problem.payload, problem.code
        fits = result.assets.max() < len(market)
        return fits and agree(risk.measure(market, result.assets, result.weights), result.risk)

    def pack(self, problem: Problem) -> PackedProblem:
        return PackedProblem(self.spec(problem), problem.market, model_of(problem).risk)

    def unpack(self, problem: PackedProblem) -> Problem:
        risks = [] if problem.code is None else [problem.code]
        return specs.problem_from(problem.spec, problem.payload, risks)

    def fingerprint(self, spec: Spec) -> str:
        return spec["market"]

    def as_stored(self, problem: PackedProblem, stored: Spec, read: ReadMarket) -> PackedProblem:
        spec, fingerprint = problem.spec, stored["market"]
        if spec["market"] == fingerprint or spec.get("risk") != stored.get("risk"):
            return problem
        market = read(fingerprint)
        if market is None or not _are_alike(market, problem.payload):
            return problem
        return problem._replace(spec=spec | {"market": fingerprint}, payload=market)

    def columns(self, spec: Spec) -> PortfolioColumns:
        return PortfolioColumns(spec)

    def prover(self, spec: Spec) -> PortfolioProver:
        check_provable(specs.risk_from(spec))
        return PortfolioProver()

    def contradiction(self, spec: Spec, result: Audited, read: ReadMarket) -> str | None:
        market = read(spec["market"])
        if market is None or are_feasible(specs.problem_from(spec, market), result):
            return None
        return "the runs do not meet its constraints"

    def is_axis(self, axis: str) -> bool:
        return specs.is_rule_axis(axis)

    def axes(self, problems: Sequence[Spec]) -> list[str]:
        return specs.rule_axes(problems)

    def checked_on_axis(self, axis: str, value: object) -> Any:
        return specs.checked_on_axis(axis, value)

    def notice_replaced(self, axis: str, problems: Sequence[Spec]) -> None:
        specs.notice_replaced(axis, problems)

    def varied(self, spec: Spec, values: Mapping[str, Any]) -> Spec:
        return specs.varied(spec, values)

    def reference_parts(self, spec: Spec) -> tuple[int, str]:
        noun = specs.risk_from(spec).noun
        if self.columns(spec).counts_holdings:
            return 3, f"a {noun}, a return and a number of holdings"
        return 2, f"a {noun} and a return"

    def default_reference(self, problems: Sequence[PackedProblem]) -> list[float]:
        own, markets, risks = zip(*problems, strict=True)
        return reference_point(markets, risks, self.columns(own[0]).counts_holdings, own)


def _are_alike(stored: Market, market: Market) -> bool:
    """One file gives moments that differ in their last bits from machine to machine."""
    was, now = data_of(stored), data_of(market)
    if was.names != now.names or type(was.covariance) is not type(now.covariance):
        return False
    pairs = [(was.mean, now.mean), *zip(was.covariance.arrays, now.covariance.arrays, strict=True)]
    if was.history is not None:
        pairs.append((was.sample, now.sample))
    return all(
        old.shape == new.shape and abs(old - new).max() <= 1e-13 * abs(old).max()
        for old, new in pairs
    )
