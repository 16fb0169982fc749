"""From portfolios to their proof: the convex bound, then each band's root, and then its trees."""

import threading
from contextlib import suppress
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.common.progress import compilation_shown, progress_bar
from jaxmoea.engine import devices
from jaxmoea.engine.devices import Device
from jaxmoea.errors import InputError
from jaxmoea.market.quadratic import Dense
from jaxmoea.portfolio.audit import Audited, noise_of, sifted, top_portfolio
from jaxmoea.portfolio.bound import bound_of
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.bands import Band, banded
from jaxmoea.portfolio.proof.budget import Budget, Spent
from jaxmoea.portfolio.proof.explorer import Explorer
from jaxmoea.portfolio.proof.ledger import Ledger
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea.portfolio.proof.terms import Proof, Terms, check_provable
from jaxmoea.portfolio.tolerances import RETURN_SLACK

CHEAP_TARGETS = 256  # no more get a root in the cheap bound
LARGEST = 4096  # assets with a full covariance; a tree for more would need gigabytes


class Outcome(NamedTuple):
    portfolios: Audited
    proof: Proof
    bettered: int  # how many of those given
    nodes: int
    stop: str | None  # what left a gap open: seconds, nodes, memory, size, rounding or interrupt


def proven(
    problem: Problem,
    portfolios: Audited,
    terms: Terms,
    *,
    known: Proof | None = None,
    target: float | np.ndarray = np.inf,
    progress: bool | None = False,
    device: Device = None,
    interrupt: threading.Event | None = None,
) -> Outcome:
    """Each is proven at its own return, or at `target` if that is lower.

    It gives no notice. After Ctrl-C it returns, and `interrupt` is that for another thread.
    """
    prover = _Prover(problem, portfolios, target, terms, devices.one_device(device), interrupt)
    if known is not None:
        prover.record(known.lower_bound)
    try:
        with progress_bar("Proving", "node", None, progress) as show:
            prover.budget.on_progress = lambda: show(prover.budget.nodes, prover.standing)
            prover.relax()
            stop = prover.search()
    except Spent as spent:
        stop = str(spent)
    except KeyboardInterrupt:
        stop = "interrupt"
    except (MemoryError, jax.errors.JaxRuntimeError) as error:
        if not isinstance(error, MemoryError) and "RESOURCE_EXHAUSTED" not in str(error):
            raise
        stop = "memory"
    return prover.outcome(stop)


def cheap_proof(problem: Problem, portfolios: Audited, target: float = np.inf) -> Proof:
    """The convex bound and, unless the market is large, the roots. No clock has a say in it."""
    terms = Terms(seconds=None, improve=False)
    prover = _Prover(problem, portfolios, target, terms, devices.one_device())
    prover.relax()
    if not prover.splitter.is_large:
        with compilation_shown():
            prover.roots(every=1 + len(portfolios.risk) // CHEAP_TARGETS)
    return prover.outcome(None).proof


def compile_proof(problem: Problem, device: Device) -> None:
    """Have the program of its trees in the cache. Any portfolio gives that its shapes."""
    _Prover(problem, top_portfolio(problem), np.inf, Terms(), device).compile()


class _Prover:
    """With `minimize_holdings`, the portfolios of each count have a ledger of their own."""

    def __init__(
        self,
        problem: Problem,
        given: Audited,
        target: float | np.ndarray,
        terms: Terms,
        device: Device,
        interrupt: threading.Event | None = None,
    ) -> None:
        check_provable(model_of(problem).risk)
        self._problem, self._given, self._terms = problem, given, terms
        self.budget = Budget(terms, interrupt)
        self.splitter = Splitter(model_of(problem))
        self._explorer = Explorer(self.splitter.quadratic, self.budget, terms.memory, device)
        is_dense = isinstance(self.splitter.quadratic, Dense)
        self._is_too_large = is_dense and len(problem.market) > LARGEST
        self._targets = targets = np.minimum(given.expected_return, target)
        counts = given.holdings if problem.minimize_holdings else np.full(len(targets), np.inf)
        self._order, self._ledgers = np.lexsort((targets, counts)), []
        for most in np.unique(counts):
            rows = self._order[counts[self._order] == most]
            own = given.select(rows), targets[rows]
            self._ledgers.append(Ledger(problem, most, self.splitter, *own, terms.gap))

    @property
    def closed(self) -> int:
        return sum(int((~ledger.is_open).sum()) for ledger in self._ledgers)

    @property
    def standing(self) -> str:
        """For those who watch."""
        ratios = (own.bounds[own.is_open] / own.risk[own.is_open] for own in self._ledgers)
        least = min(each.min(initial=1) for each in ratios)
        widest = f"; widest gap {1 / least - 1:.2%}" if 0 < least < 1 else ""
        return f"{self.closed:,} of {len(self._order):,} proven{widest}"

    def record(self, bounds: np.ndarray) -> None:
        """One for each of the portfolios that were given."""
        ends = np.cumsum([len(ledger.targets) for ledger in self._ledgers])
        for ledger, own in zip(self._ledgers, np.split(bounds[self._order], ends), strict=False):
            ledger.record(np.arange(len(own)), own)

    def relax(self) -> None:
        """The bounds that need no tree."""
        with suppress(InputError):  # if it cannot be traced, the roots find the same bound
            convex = bound_of(self._problem)
            for ledger in self._ledgers:
                ledger.record_convex(convex)
        for ledger in self._ledgers:
            ledger.record_top()

    def compile(self) -> None:
        if self._is_too_large:  # it gets no tree
            return
        for ledger in self._ledgers:
            for at in banded(ledger):
                Band(ledger, at, self._explorer).compile()

    def roots(self, every: int = 1) -> list[Band]:
        bands = []
        for ledger in self._ledgers:
            for at in banded(ledger, every):
                self.budget.check()
                if ledger.is_open[at].any():  # a lower band's bounds may have closed it
                    bands.append(Band(ledger, at, self._explorer))
                    bands[-1].relax_root()
        return bands

    def search(self) -> str:
        """What is to blame, if it ends with a gap open."""
        for ledger in self._ledgers:
            for at in np.flatnonzero(ledger.is_open).tolist():
                self.budget.check()
                ledger.incumbents.polish(at)
        if self._is_too_large:
            return "size"
        bands = self.roots()
        while waiting := [band for band in bands if band.has_work]:
            self.budget.check()
            affordable = self.budget.generations(self._explorer.size) / len(waiting)
            min(waiting, key=lambda band: band.generations).deepen(affordable)
        return "memory" if any(band.overflowed for band in bands) else "rounding"

    def outcome(self, stop: str | None) -> Outcome:
        found, bettered = self._given, 0
        if self._terms.improve:
            best = Audited.joined(ledger.incumbents.best for ledger in self._ledgers)
            if bettered := int((best.risk < found.risk[self._order]).sum()):
                found = sifted(self._problem, best)
        reach = found.expected_return if bettered else self._targets
        reach = reach + RETURN_SLACK * model_of(self._problem).return_scale
        bounds = np.zeros(len(reach))
        for ledger in self._ledgers:
            own = np.r_[0, ledger.bounds][np.searchsorted(ledger.targets, reach, "right")]
            bounds = np.maximum(bounds, np.where(found.holdings <= ledger.most, own, 0))
        bounds = np.minimum(bounds, found.risk)
        is_tied = found.risk - bounds <= noise_of(self._problem, found)[1]
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            proof = Proof(bounds, np.where(is_tied, 0, found.risk / bounds - 1))
        if self.closed == len(self._order) and stop != "interrupt":
            stop = None
        return Outcome(found, proof, bettered, self.budget.nodes, stop)
