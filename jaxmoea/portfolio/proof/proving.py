"""From portfolios to their proof: the convex bound, then each band's root, and then its trees."""

from collections.abc import Iterator
from typing import NamedTuple

import jax
import numpy as np

from jaxmoea.common.progress import progress_bar
from jaxmoea.engine import devices
from jaxmoea.engine.devices import Device
from jaxmoea.errors import InputError
from jaxmoea.market.quadratic import Dense
from jaxmoea.portfolio.audit import Audited, sifted
from jaxmoea.portfolio.bound import ConvexFrontier, convex_frontier, weights_at
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.bands import Band, Ledger
from jaxmoea.portfolio.proof.budget import Budget, Spent
from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.proof.explorer import BAND, Explorer
from jaxmoea.portfolio.proof.incumbents import Incumbents, noise_of
from jaxmoea.portfolio.proof.multipliers import bounds_from
from jaxmoea.portfolio.proof.splits import Splitter
from jaxmoea.portfolio.proof.terms import Proof, Terms, check_provable
from jaxmoea.portfolio.tolerances import GAIN, RETURN_SLACK

SPAN = 1.6  # the most that the risks of one band differ, as a ratio
CHEAP_TARGETS = 256  # so many get a root in the cheap bound
LARGEST = 4096  # assets with a full covariance; a tree for more would need gigabytes
BLOCK = 2**18  # entries, for the convex bound's certificates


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
    convex: ConvexFrontier | None = None,
    target: float = np.inf,
    progress: bool | None = False,
    device: Device = None,
) -> Outcome:
    """Each is proven at its own return, or at `target` if that is lower.

    It gives no notice. After Ctrl-C it returns, and its `stop` is "interrupt".
    """
    prover, stop = _Prover(problem, portfolios, terms, target, device), None
    with progress_bar("Proving", "portfolio", len(portfolios.risk), progress) as show:
        prover.budget.on_progress = lambda: show(prover.closed)
        try:
            prover.bound_by(convex)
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


def cheap_proof(
    problem: Problem, portfolios: Audited, convex: ConvexFrontier | None, target: float = np.inf
) -> Proof:
    """The convex bound and, where it is quick, the roots. No clock has a say in it."""
    prover = _Prover(problem, portfolios, Terms(seconds=None, improve=False), target, None)
    prover.bound_by(convex)
    if not prover.splitter.is_large:
        with jax.enable_x64(True):
            prover.roots(every=1 + len(portfolios.risk) // CHEAP_TARGETS)
    return prover.outcome(None).proof


class _Prover:
    """With `minimize_holdings`, the portfolios of each count have a table and a ledger."""

    def __init__(
        self, problem: Problem, given: Audited, terms: Terms, target: float, device: Device
    ) -> None:
        check_provable((model := model_of(problem)).risk)
        self._problem, self._given, self._terms = problem, given, terms
        self._device, self.budget = devices.one_device(device), Budget(terms)
        self.splitter = Splitter(model)
        self._targets = np.minimum(given.expected_return, target)
        self._ledgers: list[tuple[float, np.ndarray, Ledger]] = []
        counts = given.holdings if problem.minimize_holdings else np.full(len(given.risk), np.inf)
        quadratic, gain = self.splitter.quadratic, np.clip(terms.gap / 100, GAIN, 1e-6)
        for most in np.unique(counts):
            rows, table = np.flatnonzero(counts == most), model.table
            rows = rows[np.argsort(self._targets[rows], kind="stable")]
            if problem.minimize_holdings:
                table = table.holding_at_most(most + table.has_cash)
            choices, own = Choices(model, table, quadratic), given.select(rows)
            best = Incumbents(problem, choices, quadratic, own, self._targets[rows], gain)
            ledger = Ledger(choices, best, noise_of(problem, own), terms.gap)
            self._ledgers.append((most, rows, ledger))

    @property
    def closed(self) -> int:
        return sum(int((~ledger.is_open).sum()) for *_, ledger in self._ledgers)

    def bound_by(self, convex: ConvexFrontier | None) -> None:
        """Its weights are dual points, so nothing rests on how well it was traced."""
        try:
            convex = convex or convex_frontier(self._problem)
        except InputError:  # the roots then find the same bound, if less exactly
            return
        for *_, ledger in self._ledgers:
            choices, targets = ledger.choices, ledger.incumbents.targets
            region, size = choices.region(choices.is_open[..., None]), choices.is_open.shape[1]
            blocks = 1 + len(targets) // min(256, BLOCK // choices.is_open.size + 1)
            for own in filter(len, np.array_split(np.arange(len(targets)), blocks)):
                weights = weights_at(convex, targets[own]).T
                weights = np.r_[weights, 1 - weights.sum(0, keepdims=True)][:size]
                points = np.pad(weights, ((0, size - len(weights)), (0, 0)))
                hopes = np.minimum(convex.variance_at(targets[own]), ledger.incumbents.best.risk[own])
                found = bounds_from(choices, self.splitter, region, points, targets[own], hopes)
                ledger.record(own, found)

    def roots(self, every: int = 1) -> list[Band]:
        self.budget.check()
        quadratic, bands = self.splitter.quadratic, []
        self._explorer = Explorer(quadratic, self.budget, self._terms.memory, self._device)
        for *_, ledger in self._ledgers:
            for targets in _banded(np.flatnonzero(ledger.is_open)[::every], ledger):
                self.budget.check()
                if (band := Band(ledger, targets, self.splitter, self._explorer)).has_work:
                    band.relax_root()
                    bands.append(band)
        return bands

    def search(self) -> str:
        """What would be to blame, if it ends with a gap open."""
        for *_, ledger in self._ledgers:
            for at in np.flatnonzero(ledger.is_open):
                self.budget.check()
                ledger.incumbents.polish(at)
        if isinstance(self.splitter.quadratic, Dense) and len(self._problem.market) > LARGEST:
            return "size"
        with jax.enable_x64(True):
            bands = self.roots()
            while waiting := [band for band in bands if band.has_work]:
                self.budget.check()
                band = min(waiting, key=lambda band: band.generations)
                band.deepen(self.budget.generations(self._explorer.size) / len(waiting))
        return "memory" if any(band.overflowed for band in bands) else "rounding"

    def outcome(self, stop: str | None) -> Outcome:
        found, bettered = self._given, 0
        if self._terms.improve:
            order = np.argsort(np.concatenate([rows for _, rows, _ in self._ledgers]))
            best = Audited.joined(ledger.incumbents.best for *_, ledger in self._ledgers)
            if bettered := int((best.risk[order] < found.risk).sum()):
                found = sifted(self._problem, best)
        reach = found.expected_return + RETURN_SLACK * model_of(self._problem).return_scale
        bounds = np.zeros(len(reach))
        for most, _, ledger in self._ledgers:
            own = np.r_[0, ledger.bounds][np.searchsorted(ledger.incumbents.targets, reach, "right")]
            bounds = np.maximum(bounds, np.where(found.holdings <= most, own, 0))
        bounds = np.minimum(bounds, found.risk)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            is_tied = found.risk - bounds <= noise_of(self._problem, found)
            gaps = np.where(is_tied, 0, found.risk / bounds - 1)
        if self.closed == len(self._given.risk) and stop != "interrupt":
            stop = None
        return Outcome(found, Proof(bounds, gaps), bettered, self.budget.nodes, stop)


def _banded(targets: np.ndarray, ledger: Ledger) -> Iterator[np.ndarray]:
    risk = ledger.incumbents.best.risk
    while len(targets):
        size = max(int((risk[targets[:BAND]] <= SPAN * risk[targets[0]]).sum()), 1)
        yield targets[:size]
        targets = targets[size:]
