"""How a sweep proves the portfolios of its runs."""

import threading
from dataclasses import replace

import numpy as np

from jaxmoea.engine.devices import Device
from jaxmoea.kinds.protocol import RunProver
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.frontier import Frontier
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.proof.proving import proven
from jaxmoea.portfolio.proof.terms import Proof, Terms

KEPT_BITS = 36  # of a return and a risk. The default solver's seeds differ in the last few of 53


class PortfolioProver(RunProver[Problem, Audited]):
    def coarsened(self, result: Audited) -> Audited:
        returns, risk = -_rounded_up(-result.expected_return), _rounded_up(result.risk)
        if result.other_risk is None:
            return result._replace(expected_return=returns, variance=risk)
        return result._replace(expected_return=returns, other_risk=risk)

    def prove(
        self,
        problem: Problem,
        result: Audited,
        terms: Terms,
        device: Device,
        interrupt: threading.Event | None,
    ) -> tuple[Proof, str | None]:
        outcome = proven(
            problem, result, replace(terms, improve=False), device=device, interrupt=interrupt
        )
        return outcome.proof, outcome.stop

    def front(self, problem: Problem, result: Audited, proof: Proof) -> Frontier:
        return Frontier(problem, result, proof)


def _rounded_up(figures: np.ndarray) -> np.ndarray:
    fraction, exponent = np.frexp(figures)
    return np.ldexp(np.ceil(np.ldexp(fraction, KEPT_BITS)), exponent - KEPT_BITS)
