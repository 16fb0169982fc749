"""The default solver on real mandates: its quality, and its speed beside SCIP and skfolio.

python -m experiments.mandates [quality] [speed] [factors]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import jaxmoea as jm
from experiments.harness import isolated, print_header, print_machine, print_row, timed
from experiments.peers import separable_part
from experiments.reference import as_mandate, read_case, read_reference, reference_names
from tests.support.mandates import Mandate

FOLDER, SEEDS, POINTS = "mandates", 10, 100
SAMPLE = slice(12, None, 25)  # the peers get four of the frontier's returns
SECONDS, GAP = 20, 1e-4  # for each; the gap is the 0.01% that jaxmoea is held to


def _quality(name: str, folder: str) -> dict:
    reference, case = read_reference(name, folder), as_mandate(read_case(name, folder))
    excess, unsettled = [], 0
    for seed in range(SEEDS):
        with warnings.catch_warnings(record=True, action="always") as caught:
            front = jm.solve(reference.problem, jm.Memetic(targets=reference.targets), seed)
        case.check(front)
        excess.append(reference.excess(front).mean())
        unsettled += any("not settled" in str(each.message) for each in caught)
    case.check(evolved := jm.solve(reference.problem, jm.NSGA2()))
    reached = (found := reference.excess(evolved))[np.isfinite(found)]
    return {"excess": excess, "unsettled": unsettled, "evolved": reached.mean()}


def quality() -> None:
    print_header("Case", "Median seed", "Worst seed", "Seeds not settled", "NSGA-II")
    cases = [(name, FOLDER) for name in reference_names(FOLDER)] + [("sp476-tracking", "large")]
    for name, folder in cases:
        found = isolated(_quality, name, folder)
        excess = (f"{figure(found['excess']):z.4f}%" for figure in (np.median, np.max))
        print_row(name, *excess, found["unsettled"], f"{found['evolved']:.1f}%")


def _ours(name: str) -> dict:
    """Each time includes making the problem, with its proof of feasibility and its top return."""

    def solve(seed: int) -> jm.Frontier:
        return jm.solve(read_reference(name, FOLDER).problem, jm.Memetic(POINTS), seed)

    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        (cold, front), *warm = (timed(solve, seed) for seed in range(4))
    rows = np.linspace(0, len(front) - 1, POINTS).round().astype(int)[SAMPLE]
    sample = {
        "targets": front.expected_return[rows].to_numpy(),
        "risk": front.risk[rows].to_numpy(),
    }
    return sample | {"cold": cold, "seconds": np.median([seconds for seconds, _ in warm])}


def _skfolio(case: Mandate, target: float) -> tuple[np.ndarray | None, bool]:
    """It reads a history, so it gets one with just these moments. Cash's return comes off all."""
    from skfolio.optimization import MeanRisk

    noise = np.random.default_rng(0).normal(size=(len(case.mean) + 2, len(case.mean)))
    unit = np.linalg.qr(noise - noise.mean(0))[0] * (len(noise) - 1) ** 0.5
    history = case.mean - case.cash_return + unit @ np.linalg.cholesky(case.covariance).T
    members = np.array([np.isin(np.arange(len(case.mean)), own) for own, *_ in case.groups], float)
    floors, caps = (np.array([group[end] for group in case.groups]) for end in (1, 2))
    groups = {"left_inequality": np.r_[members, -members], "right_inequality": np.r_[caps, -floors]}
    model = MeanRisk(
        min_return=target - case.cash_return,
        cardinality=case.k[1],
        threshold_long=case.floor,
        threshold_short=-case.floor if case.short[1] else None,
        min_weights=-case.short[0],
        max_weights=case.cap,
        max_short=case.short[1] or None,
        budget=None if case.cash[1] else 1,
        min_budget=1 - case.cash[1] if case.cash[1] else None,
        max_budget=1 - case.cash[0] if case.cash[1] else None,
        target_weights=case.benchmark,
        solver="SCIP",
        solver_params={"scip_params": {"limits/time": SECONDS, "limits/gap": GAP}},
        scale_objective=100 / case.covariance.diagonal().mean(),
        raise_on_failure=False,
        **(groups if case.groups else {}),
    )
    with warnings.catch_warnings(action="ignore"):
        seconds, _ = timed(model.fit, history)
    return model.weights_, seconds < SECONDS


def _can_state(case: Mandate) -> bool:
    """skfolio has no total turnover, concentration, count of trades, or least count in a group."""
    lacks = case.current is not None or case.concentration or case.exposures
    return not lacks and not any(group[3] for group in case.groups)


def _peer(name: str, peer: str, targets: np.ndarray, ours: np.ndarray) -> dict:
    case = as_mandate(read_case(name, FOLDER))
    unit = case.covariance.diagonal().min() / 100
    separable = 0.999 * unit * separable_part(case.covariance / unit)

    def solve(target: float) -> tuple[np.ndarray | None, bool]:
        is_scip = peer == "SCIP"
        return case.safest(target, SECONDS, GAP, separable) if is_scip else _skfolio(case, target)

    runs = pd.DataFrame(
        (seconds, closed, np.nan if weights is None else case.risk(weights))
        for seconds, (weights, closed) in (timed(solve, target - 1e-10) for target in targets)
    )
    seconds, closed, risk = (runs[column] for column in runs)
    excess = (risk / ours - 1).mean()
    lost = f", none at {risk.isna().sum()}" * bool(risk.isna().any())
    return {
        "seconds": seconds.mean() * POINTS,
        "closed": f"{closed.sum()} of {len(runs)}",
        "excess": f"{excess:z.2%}{lost}" if risk.notna().any() else "none found",
    }


def speed() -> None:
    print_header(
        "Case", "jaxmoea, s", "Cold, s", "Peer", "Its seconds", "Closed", "Its excess", "Ratio"
    )
    for name in reference_names(FOLDER):
        ours = isolated(_ours, name)
        for peer in ["SCIP"] + ["skfolio"] * _can_state(as_mandate(read_case(name, FOLDER))):
            theirs = isolated(_peer, name, peer, ours["targets"], ours["risk"])
            print_row(
                name,
                f"{ours['seconds']:.2f}",
                f"{ours['cold']:.0f}",
                peer,
                f"{theirs['seconds']:,.0f}",
                theirs["closed"],
                theirs["excess"],
                f"{theirs['seconds'] / ours['seconds']:,.0f}",
            )


def _factors(assets: int) -> dict:
    random = np.random.default_rng(0)
    loadings = random.normal(0, 0.3, (assets, 20)) + np.eye(20)[0]
    mean, specific = random.normal(0.08, 0.04, assets), random.uniform(0.02, 0.2, assets)
    market = jm.Market.from_factors(mean, loadings, 0.02 * np.eye(20), specific)
    return {"seconds": timed(jm.solve, jm.Problem(market, 20))[0]}


def factors() -> None:
    print_header("Assets", "Cold seconds", "Peak MB")
    for assets in 1_000, 10_000:
        found = isolated(_factors, assets)
        print_row(f"{assets:,}", f"{found['seconds']:.0f}", f"{found['peak_mb']:.0f}")


if __name__ == "__main__":
    print_machine("pyscipopt", "skfolio")
    for part in quality, speed, factors:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
