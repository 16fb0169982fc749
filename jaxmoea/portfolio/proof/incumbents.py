"""The best portfolio known at each target, and what a choice of options can add to those."""

import numpy as np

from jaxmoea.market.quadratic import Quadratic
from jaxmoea.portfolio.audit import Audited, repaired
from jaxmoea.portfolio.exact.nearest import shortest
from jaxmoea.portfolio.holdings import Holdings
from jaxmoea.portfolio.problem import Problem, model_of
from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea.portfolio.tolerances import ON_LIMIT, RETURN_SLACK
from jaxmoea_kernels.bounds.dual import TARGET_ROW
from jaxmoea_kernels.variation.sets import EMPTY

RIDGE, REFINEMENTS = 1e-7, 3  # a share of each variance, and how often the centre is moved
MARGINS = (0.0, 1e-11, 1e-8)  # on the target, in spreads, for a solution that rounding leaves short
LOT_MARGINS = (0.0, 0.3, 1.0, 4.0)  # the same in lots
REMEMBERED = 100_000  # sets that were tried


class Incumbents:
    def __init__(
        self,
        problem: Problem,
        choices: Choices,
        quadratic: Quadratic,
        given: Audited,
        targets: np.ndarray,
        gain: float,
    ) -> None:
        """The targets are in rising order. A portfolio must save the share `gain` of a risk."""
        self._problem, self._choices, self._quadratic = problem, choices, quadratic
        self.targets, self._limits, self._gain = targets, choices.limits(targets), gain
        self._slots = max(model_of(problem).slots, len(given.assets))
        self.best = self._in_slots(given)
        self._seen: set[tuple[bytes, int]] = set()

    def polish(self, at: int) -> None:
        """Give a target's own set its best weights."""
        table, (assets, weights, *_) = self._choices.table, self.best.select([at])
        assets, weights = assets[assets != EMPTY], weights[assets != EMPTY]
        if table.has_cash:
            assets, weights = np.r_[assets, len(table.assets)], np.r_[weights, 1 - weights.sum()]
        pieces = table.pieces_of(Holdings(assets[:, None], table.budget * weights[:, None]))
        option, weight = np.zeros((2, self._choices.piece.shape[1]))
        option[assets] = (self._choices.piece[:, assets] == pieces.T).argmax(0)
        weight[assets] = weights
        self.try_options(option.astype(int), weight, at)

    def try_options(self, option: np.ndarray, weight: np.ndarray, at: int) -> None:
        """At one target, and then outward for as long as they do better."""
        if self._choices.table.whole:
            self._offer(np.flatnonzero(option), weight[option > 0], at)
        if self._try(option, weight, at):
            for side in range(at - 1, -1, -1), range(at + 1, len(self.targets)):
                for other in side:
                    if not self._try(option, weight, other):
                        break

    def _try(self, option: np.ndarray, weight: np.ndarray, at: int) -> bool:
        assets, table = np.flatnonzero(option), self._choices.table
        if (key := (np.r_[assets, option[assets]].tobytes(), at)) in self._seen:
            return False
        if len(self._seen) > REMEMBERED:
            self._seen.clear()
        self._seen.add(key)
        for margin in np.divide(LOT_MARGINS, table.budget) if table.whole else MARGINS:
            found = self.solved(option, weight, self._limits[at] + margin)
            if found is None or not self._beats(assets, found[assets], at):
                return False
            if self._offer(assets, found[assets], at):
                return True
        return False

    def solved(self, option: np.ndarray, start: np.ndarray, limit: float) -> np.ndarray | None:
        """The best weights for these options, with lots relaxed, or None if none are found.

        A ridge makes the risk a distance. It is centred on the last solution, so it fades.
        """
        program, assets = self._choices.program, np.flatnonzero(option)
        if not len(assets):
            return None
        own, lower = (option[assets], assets), program.lower.copy()
        lower[TARGET_ROW] = limit
        taken = program.on_options[:, *own].sum(1)
        rows = np.r_[np.eye(len(assets)), program.on_weights[:, *own]]
        ends = np.r_[program.floor[own], lower - taken, -program.cap[own], taken - program.upper]
        rows, ends = np.r_[rows, -rows][ends > -np.inf], ends[ends > -np.inf] - ON_LIMIT / 100
        block, linear = self._quadratic.block(assets), program.linear[assets]
        weights, top = start[assets].astype(float), block.diagonal().max() or 1
        hessian = block + max(block.diagonal() @ weights**2, 1e-6 * top)  # the budget is constant
        ridge = RIDGE * hessian.diagonal()
        values, vectors = np.linalg.eigh(hessian + np.diag(ridge))
        root = vectors / values.clip(ridge.min()) ** 0.5
        unit = root * hessian.diagonal().max() ** 0.5
        for _ in range(REFINEMENTS):
            free = root @ (root.T @ (ridge * weights - linear))
            if (move := shortest(rows @ unit, ends - rows @ free)) is None:
                return None
            last, weights = weights, free + unit @ move
            if abs(weights - last).max() < 1e-7:
                break
        return np.bincount(assets, weights, len(option))

    def _beats(self, assets: np.ndarray, weights: np.ndarray, at: int) -> bool:
        program = self._choices.program
        slope = self._quadratic.block(assets) @ weights + 2 * program.linear[assets]
        return bool(slope @ weights + program.constant < self.best.risk[at] * (1 - self._gain))

    def _offer(self, assets: np.ndarray, weights: np.ndarray, at: int) -> bool:
        """Whether the audit passes it, and it is the best at that target. It may be at others."""
        table, model = self._choices.table, model_of(self._problem)
        if not 0 < len(assets) <= table.count_range[1] or not self._beats(assets, weights, at):
            return False
        amounts = (table.budget * weights).round() if table.whole else weights
        found, feasible, _ = repaired(
            self._problem, assets[:, None], amounts[:, None].astype(float)
        )
        reaches = self.targets <= found.expected_return + RETURN_SLACK * model.return_scale
        better = feasible & reaches & (found.risk < self.best.risk * (1 - self._gain))
        columns = np.where(better, len(better), np.arange(len(better)))
        self.best = Audited.joined([self.best, self._in_slots(found)]).select(columns)
        return bool(better[at])

    def _in_slots(self, portfolios: Audited) -> Audited:
        spare = (self._slots - len(portfolios.assets), 0), (0, 0)
        assets = np.pad(portfolios.assets, spare, constant_values=EMPTY)
        return portfolios._replace(assets=assets, weights=np.pad(portfolios.weights, spare))
