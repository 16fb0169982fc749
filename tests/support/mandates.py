"""Mandates in plain NumPy, as the manual states them, and their optimum by SCIP.

Nothing here knows of pieces or rows: each rule has the textbook's own variables.
"""

import warnings
from dataclasses import dataclass, field

import numpy as np

import jaxmoea as jm

TOLERANCE = 1e-9
UNIT = 100  # SCIP's tolerances are absolute, so it gets weights in percent


@dataclass
class Mandate:
    """Values by asset are arrays. A group is its members, two weights and two counts."""

    mean: np.ndarray
    covariance: np.ndarray
    k: tuple
    floor: float = 0.01
    cap: float = 1.0
    hold: list = field(default_factory=list)
    groups: list = field(default_factory=list)
    lots: int | None = None
    exposures: list = field(default_factory=list)  # values, least, most
    concentration: tuple | None = None
    cash: tuple = (0.0, 0.0)
    cash_return: float = 0.0
    short: tuple = (0.0, 0.0)
    benchmark: np.ndarray | None = None
    current: np.ndarray | None = None
    max_turnover: float | None = None
    max_trades: int | None = None
    min_trade: float | None = None
    cost: float | np.ndarray = 0.0
    horizon: float = 1

    def problem(self, market=None, **more):
        with warnings.catch_warnings(action="ignore", category=jm.Notice):
            market = market or jm.Market(self.mean, self.covariance)
        names = np.array(market.names)
        groups = [
            jm.Group(f"G{n}", names[own], *ends) for n, (own, *ends) in enumerate(self.groups)
        ]
        given = {
            "min_weight": self.floor,
            "max_weight": self.cap,
            "hold": names[self.hold],
            "groups": groups,
            "lot": self.lots and 1 / self.lots,
            "exposures": [jm.Exposure(f"E{n}", *each) for n, each in enumerate(self.exposures)],
            "short": jm.Short(*self.short) if self.short[1] else None,
            "risk": "variance" if self.benchmark is None else "tracking",
        }
        if np.any(self.cost):
            given |= {"cost": self.cost, "horizon": self.horizon}
        same = "concentration", "cash", "cash_return", "benchmark", "current"
        given |= {
            key: getattr(self, key) for key in (*same, "max_turnover", "max_trades", "min_trade")
        }
        return jm.Problem(market, self.k, **given | more)

    @property
    def now(self):
        return np.zeros(len(self.mean)) if self.current is None else self.current

    def broken(self, weights):
        """The names of the rules that some row of weights breaks."""
        w = np.atleast_2d(weights)
        traded, (threshold, total) = abs(w - self.now), self.concentration or (1, None)
        holds = {
            "cash": _within(1 - w.sum(1), *self.cash),
            "k": _within((w != 0).sum(1), self.k[0] * (self.k[0] > 1), self.k[1]),
            "floor": _within(abs(w), self.floor, None) | (w == 0),
            "cap": _within(w, -self.short[0], self.cap),
            "short": _within(-w.clip(max=0).sum(1), None, self.short[1]),
            "hold": w[:, self.hold] > 0,
            "concentration": _within((w * (w > threshold + TOLERANCE)).sum(1), None, total),
            "turnover": _within(traded.sum(1), None, self.max_turnover),
            "trades": _within((traded > TOLERANCE).sum(1), None, self.max_trades),
            "least trade": _within(traded, self.min_trade, None) | (traded <= TOLERANCE) | (w == 0),
            "lots": not self.lots or abs(w - (w * self.lots).round() / self.lots) <= TOLERANCE,
        }
        for n, (own, floor, cap, fewest, most) in enumerate(self.groups):
            counted = _within((w[:, own] != 0).sum(1), fewest, most)
            holds[f"G{n}"] = counted & _within(w[:, own].sum(1), floor, cap)
        for n, (values, least, most) in enumerate(self.exposures):
            holds[f"E{n}"] = _within(w @ values, least, most, abs(values).max())
        return [name for name, ok in holds.items() if not np.all(ok)]

    def returns(self, weights):
        paid = (self.cost * abs(weights - self.now)).sum(-1) / self.horizon
        return weights @ self.mean + self.cash_return * (1 - weights.sum(-1)) - paid

    def risk(self, weights):
        active = weights if self.benchmark is None else weights - self.benchmark
        return ((active @ self.covariance) * active).sum(-1)

    def check(self, front):
        weights = front.weights.to_numpy()
        assert self.broken(weights) == []
        scale = abs(self.mean).max()
        np.testing.assert_allclose(front.expected_return, self.returns(weights), atol=1e-12 * scale)
        np.testing.assert_allclose(
            front.risk, self.risk(weights), atol=1e-12 * self.covariance.max()
        )

    def boldest(self, seconds=20):
        """The weights with the highest return, or None if there are none; and if that is proven."""
        model, weights, gain = self._model()
        model.setObjective(gain, "maximize")
        model.setParam("limits/time", seconds)
        return _solved(model, weights)

    def safest(self, target=None, seconds=60, gap=1e-7, separable=0.0):
        """The weights with the least risk that SCIP finds at a return, and if that is proven.

        A `separable` part of each variance is a square of its own, for SCIP's perspective cuts.
        """
        model, weights, _ = self._least_risk(target, separable)
        model.setParams({"limits/time": seconds, "limits/gap": gap})
        return _solved(model, weights)

    def lower_bound(self, target, enough, seconds, separable=0.0):
        """SCIP's bound on the risk, and its seconds. It searches only below what is `enough`."""
        model, _, unit = self._least_risk(target, separable)
        model.setObjlimit(enough / unit)
        model.setParam("limits/time", seconds)
        model.optimize()
        is_done = model.getStatus() == "infeasible"
        return enough if is_done else max(model.getDualbound() * unit, 0), model.getSolvingTime()

    def _least_risk(self, target, separable):
        """The model, its weights, and the risk that an objective of 1 stands for."""
        from pyscipopt import quicksum

        model, weights, gain = self._model()
        if target is not None:
            model.addCons(gain >= UNIT * target / self._return_scale)
        scale = self.covariance.diagonal().mean() or 1
        own = np.broadcast_to(separable, len(self.mean)) / scale
        values, vectors = np.linalg.eigh(self.covariance / scale - np.diag(own))
        factor = np.linalg.qr((vectors * np.sqrt(values.clip(0))).T[values > 1e-12], "r")
        centre = UNIT * (0 * self.mean if self.benchmark is None else self.benchmark)
        terms = [0 * weights[0]]
        for row in factor:
            terms.append(square := model.addVar())
            model.addCons((term := model.addVar(lb=None)) == _dot(row, weights) - row @ centre)
            model.addCons(term**2 <= square)
        for at in np.flatnonzero(own):
            weight, square = weights[at], model.addVar()
            model.addCons(own[at] * weight**2 <= square)
            terms.append(square + own[at] * centre[at] * (centre[at] - 2 * weight))
        model.setObjective(quicksum(terms))
        return model, weights, scale / UNIT**2

    @property
    def _return_scale(self):
        return abs(self.mean).max() or 1

    def _model(self):
        from pyscipopt import Model, quicksum

        model, size = Model(), len(self.mean)
        model.hideOutput()
        floor, cap, now = (
            UNIT * np.broadcast_to(x, size) for x in (self.floor, self.cap, self.now)
        )
        wide = 3 * UNIT

        def between(total, least, most, unit=UNIT):
            for limit, sign in (least, 1), (most, -1):
                if limit is not None:
                    model.addCons(sign * (total + model.addVar(lb=0, ub=0)) >= sign * unit * limit)

        def switched(least, most):
            """A variable that is 0 or within the limits, and the binary that says which."""
            size, on = model.addVar(ub=most), model.addVar(vtype="B", ub=int(most > 0))
            model.addCons(size >= least * on)
            model.addCons(size <= most * on)
            return size, on

        weights, held, shorts, large, traded, trades = ([] for _ in range(6))
        for at in range(size):
            weight, on = switched(floor[at], cap[at])
            if at in self.hold:
                model.addCons(on == 1)
            if self.short[1]:
                short, is_short = switched(floor[at], UNIT * self.short[0])
                weight, on = weight - short, on + is_short
                model.addCons(on <= 1)
                shorts.append(short)
            if self.lots:
                model.addCons(
                    weight
                    == UNIT / self.lots * model.addVar(vtype="I", lb=-self.lots, ub=self.lots)
                )
            if self.concentration:
                counted, is_large = switched(0, cap[at])
                model.addCons(weight <= counted + UNIT * self.concentration[0] * (1 - is_large))
                large.append(counted)
            if self.max_trades is not None or self.min_trade:
                least = UNIT * (self.min_trade or 0)
                (buy, buys), (sell, sells) = switched(least, wide), switched(least, wide)
                closes = model.addVar(vtype="B", ub=int(now[at] != 0))
                model.addCons(buys + sells + closes <= 1)
                model.addCons(closes + on <= 1)
                trades.append(buys + sells + closes)
            else:
                buy, sell, closes = model.addVar(), model.addVar(), 0
            model.addCons(weight == now[at] * (1 - closes) + buy - sell)
            traded.append(buy + sell + abs(now[at]) * closes)
            weights.append(weight)
            held.append(on)

        cash = UNIT - quicksum(weights)
        between(cash, *self.cash)
        between(quicksum(held), *self.k, 1)
        between(quicksum(shorts), None, self.short[1])
        between(quicksum(large), None, self.concentration and self.concentration[1])
        between(quicksum(traded), None, self.max_turnover)
        between(quicksum(trades), None, self.max_trades, 1)
        for own, least, most, *counts in self.groups:
            between(quicksum(weights[at] for at in own), least, most)
            between(quicksum(held[at] for at in own), *counts, 1)
        for values, least, most in self.exposures:
            between(_dot(values / (scale := abs(values).max()), weights), least, most, UNIT / scale)
        paid = _dot(np.broadcast_to(self.cost, size) / self.horizon, traded)
        gain = _dot(self.mean, weights) + self.cash_return * cash - paid
        return model, weights, gain * (1 / self._return_scale)


def _dot(values, variables):
    from pyscipopt import quicksum

    return quicksum(float(value) * each for value, each in zip(values, variables, strict=True))


def _solved(model, weights):
    model.optimize()
    found = np.array([model.getVal(each) for each in weights]) / UNIT if model.getNSols() else None
    return found, model.getStatus() in ("optimal", "gaplimit", "infeasible")


def _within(values, least, most, scale=1):
    least, most = -np.inf if least is None else least, np.inf if most is None else most
    return (least - scale * TOLERANCE <= values) & (values <= most + scale * TOLERANCE)


RULES = (
    *("hold", "groups", "overlap", "counts", "lots", "exposures", "concentration", "cash", "short"),
    *("benchmark", "max_turnover", "max_trades", "min_trade", "cost"),
)


def random_mandate(seed, mean, covariance, most, rules=None, chance=0.35):
    """With up to `most` holdings, and the named rules or else a random mix. It need not hold."""
    random, size = np.random.default_rng(seed), len(mean)
    drawn = [rule for rule in RULES if random.random() < chance / (1 + (rule == "lots"))]
    rules, even = drawn if rules is None else rules, 1 / most

    def some(low, high, digits=2):
        return round(float(random.uniform(low, high)), digits)

    case = Mandate(mean, covariance, (int(random.choice([1, 1, (most + 1) // 2, most])), most))
    case.floor, case.cap = (
        max(some(0.05 * even, 0.5 * even), 0.01),
        min(some(1.4 * even, 4 * even), 1),
    )
    if case.k[0] == 1 and not {"hold", "counts"} & set(rules) and random.random() < 0.2:
        case.floor = 0.0
    if "hold" in rules:
        case.hold = random.permutation(size)[: random.integers(1, 3)].tolist()
    for rule, number in ("groups", 3 + (size > 20)), ("overlap", 2 + (size > 20)):
        label = random.integers(number + (rule == "overlap"), size=size)
        for own in (np.flatnonzero(label == n).tolist() for n in range(number * (rule in rules))):
            floor = some(0, 0.6 / number) * (random.random() < 0.5)
            case.groups.append((own, floor, min(some(1.1 / number, 2.2 / number), 1), None, None))
    if "counts" in rules:
        label = random.integers(3, size=size)
        for own in (np.flatnonzero(label == n).tolist() for n in range(2)):
            fewest = int(random.integers(1 + most // 3))
            case.groups.append((own, None, None, fewest, max(fewest, most // 3)))
    if "lots" in rules:
        case.lots = int(random.choice([50, 100, 200]))
    if "exposures" in rules:
        beta, score = random.normal(1, 0.4, size).round(3), random.uniform(0, 100, size).round()
        low, width = some(0.8, 1.1), float(random.choice([0.02, 0.1] if case.lots else [0, 0.1]))
        case.exposures = [(beta, low, low + width), (score, some(45, 62), None)][
            : random.integers(1, 3)
        ]
    if "concentration" in rules:
        case.concentration = some(0.7 * even, 1.2 * even), some(0.35, 0.65)
    if "cash" in rules:
        least = float(random.choice([0, 0.02, 0.1]))
        case.cash = (
            least,
            least + float(random.choice([0.02, 0.3] if not least else [0, 0.02, 0.3])),
        )
        case.cash_return = float(random.choice([0, 0.2, 1.2]) * abs(mean).mean())
    if "short" in rules:
        case.short = max(some(0.5 * even, 1.5 * even), case.floor), some(0.1, 0.4)
    if "benchmark" in rules:
        case.benchmark = random.dirichlet(np.full(size, 2.0))
    if {"max_turnover", "max_trades", "min_trade", "cost"} & set(rules) and random.random() < 0.95:
        held = random.permutation(size)[:most]
        case.current = np.zeros(size)
        case.current[held] = random.dirichlet(np.full(len(held), 5.0)) * random.choice([1, 1, 0.95])
        if "short" in rules and random.random() < 0.5:
            case.current[held[:2]] += np.array([-1, 1]) * (case.current[held[0]] + 0.5 * even)
        case.current = case.current.round(2 if case.lots or random.random() < 0.3 else 4)
    if "max_turnover" in rules:
        case.max_turnover = some(0.2, 1)
    if "max_trades" in rules:
        case.max_trades = int(random.integers(max(2, most // 3), most + 1))
    if "min_trade" in rules:
        case.min_trade = max(some(0.1 * even, 0.5 * even), 0.01)
    if "cost" in rules:
        rates = abs(mean).mean() * random.uniform(0.1, 2, size if random.random() < 0.3 else None)
        case.cost, case.horizon = np.minimum(rates, 0.04), 4
    return case


def convex_least_risk(case, target):
    """By Clarabel, with the counts, floors, lots, concentration and least trade left out."""
    import clarabel
    from scipy import sparse

    size, scale = len(case.mean), case.covariance.diagonal().max() or 1
    weights, traded, short = np.split(np.eye(3 * size), 3)
    rates, unit = np.broadcast_to(case.cost, size) / case.horizon, abs(case.mean).max() or 1
    gain = (case.mean - case.cash_return) @ weights - rates @ traded
    lowest = np.where(np.isin(np.arange(size), case.hold), 0, -case.short[0])
    limits = [
        (weights, lowest, case.cap),
        (traded - weights, -case.now, None),
        (traded + weights, case.now, None),
        (short + weights, 0, None),
        (np.r_[traded, short], 0, 4),
        (short.sum(0), None, case.short[1]),
        (traded.sum(0), None, case.max_turnover),
        (weights.sum(0), 1 - case.cash[1], 1 - case.cash[0]),
        (gain / unit, (target - case.cash_return) / unit, None),
        *((weights[own].sum(0), floor, cap) for own, floor, cap, *_ in case.groups),
        *((values @ weights, least, most) for values, least, most in case.exposures),
    ]
    sides = [
        (sign * np.atleast_2d(rows), sign * np.broadcast_to(end, len(np.atleast_2d(rows))))
        for rows, *ends in limits
        for sign, end in zip((-1, 1), ends, strict=True)
        if end is not None
    ]
    rows, ends = map(np.concatenate, zip(*sides, strict=True))
    hessian = weights.T @ case.covariance @ weights / scale
    pull = np.zeros(size) if case.benchmark is None else case.covariance @ case.benchmark / scale
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    cones = [clarabel.NonnegativeConeT(len(ends))]
    given = (
        sparse.triu(hessian, format="csc"),
        -pull @ weights,
        sparse.csc_array(rows),
        ends + 1e-11,
    )
    return case.risk(weights @ clarabel.DefaultSolver(*given, cones, settings).solve().x)
