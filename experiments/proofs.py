"""The time to prove a frontier, and the gaps that a minute leaves, beside SCIP on one core.

python -m experiments.proofs [speed] [gaps]
"""

import sys
import warnings
from dataclasses import replace

import numpy as np

import jaxmoea as jm
from experiments.harness import isolated, print_header, print_machine, print_row, timed
from experiments.peers import separable_part
from experiments.reference import as_mandate, as_reference, read_case, reference_names
from jaxmoea.portfolio.frontier import audited

GAP, SECONDS = 1e-4, 60
TIMED = [f"port{number}" for number in range(1, 6)]
SAMPLE, SCIP_SECONDS = slice(4, None, 10), 20  # SCIP's share of the timed targets, and for each
SHARED = 4  # targets, among which SCIP divides its minute
SHRUNK = "sp476", "nasdaq2196"


def _ours(case: dict, repeats: int) -> dict:
    """Each proof is of the default solver's frontier. A new problem has no convex bound yet."""
    problem, targets, variance = as_reference(case)
    with warnings.catch_warnings(action="ignore", category=jm.Notice):
        front = jm.solve(problem, jm.Memetic(targets=targets))
        cold, _ = timed(lambda: jm.prove(front, GAP, nodes=1))
        copies = (jm.Frontier(replace(problem), audited(front)) for _ in range(repeats))
        runs = [timed(jm.prove, each, GAP, SECONDS) for each in copies]
    proven = runs[-1][1]
    returns, bounds = proven.expected_return.to_numpy(), proven.lower_bound.to_numpy()
    # No bound may exceed a reference point with at least its return. Shrinkage has no references.
    above = (returns[:, None] <= targets + 1e-10) & (bounds[:, None] > variance * (1 + 1e-6))
    if above.any() and not case["market"].get("shrink"):
        raise SystemExit("A bound lies above a reference point.")
    return {
        "seconds": np.median([seconds for seconds, _ in runs]),
        "first": cold,
        "returns": returns,
        "risk": proven.risk.to_numpy(),
        "gap": proven.gap.to_numpy(),
        "convex": proven.excess_variance.to_numpy(),
    }


def _scip(case: dict, returns: np.ndarray, risk: np.ndarray, seconds: float) -> dict:
    """It is told our risk, so that it too has only to prove. Building its model is not timed."""
    mandate = as_mandate(case)
    if len(mandate.mean) < 300:
        unit = mandate.covariance.diagonal().min() / 100
        own = 0.999 * unit * separable_part(mandate.covariance / unit)
    else:  # all that shrinkage has added, which leaves a factor with few rows
        own = np.linalg.eigvalsh(mandate.covariance)[0] * bool(case["market"].get("shrink"))
    bounds, times = np.transpose(
        [
            mandate.lower_bound(target - 1e-10, enough, seconds, own)
            for target, enough in zip(returns, risk / (1 + GAP), strict=True)
        ]
    )
    with np.errstate(divide="ignore"):
        return {"gap": risk / bounds - 1, "seconds": times}


def _closed(gaps: np.ndarray) -> str:
    return f"{(gaps <= GAP + 1e-12).sum()} of {len(gaps)}"


def _percent(gap: float) -> str:
    return "no bound" if gap == np.inf else f"{gap:,.2%}"


def speed() -> None:
    print_header(
        "Case", "jaxmoea, s", "Compiling, s", "Closed", "SCIP, s", "SCIP closed", "Ratio", "Peak MB"
    )
    for name in TIMED:
        ours = isolated(_ours, case := read_case(name), 5)
        sample = ours["returns"][SAMPLE], ours["risk"][SAMPLE]
        theirs = isolated(_scip, case, *sample, SCIP_SECONDS)
        seconds = theirs["seconds"].mean() * len(ours["gap"])
        print_row(
            name,
            f"{ours['seconds']:.2f}",
            f"{ours['first']:.1f}",
            _closed(ours["gap"]),
            f"{seconds:,.0f}",
            _closed(theirs["gap"]),
            f"{seconds / ours['seconds']:,.0f}",
            f"{ours['peak_mb']:,.0f}",
        )


def _other_cases() -> dict[str, dict]:
    cases = {name: read_case(name) for name in reference_names() if name not in TIMED}
    for name in SHRUNK:
        cases[f"{name}, shrunk"] = cases[name] | {
            "market": cases[name]["market"] | {"shrink": True}
        }
    mandates = reference_names("mandates")
    return cases | {f"{name} (mandate)": read_case(name, "mandates") for name in mandates}


def gaps() -> None:
    print_header(
        "Case", "Worst over convex", "Seconds", "Closed", "Median gap", "Worst gap", "Peak MB",
        "Worst of four", "SCIP closed", "SCIP's worst",
    )  # fmt: skip
    for name, case in _other_cases().items():
        ours = isolated(_ours, case, 1)
        rows = ((np.arange(SHARED) + 0.5) / SHARED * len(ours["gap"]) - 0.5).astype(int)
        theirs = isolated(_scip, case, ours["returns"][rows], ours["risk"][rows], SECONDS / SHARED)
        print_row(
            name,
            _percent(ours["convex"].max()),
            f"{ours['seconds']:.1f}",
            _closed(ours["gap"]),
            *(_percent(figure(ours["gap"])) for figure in (np.median, np.max)),
            f"{ours['peak_mb']:,.0f}",
            _percent(ours["gap"][rows].max()),
            _closed(theirs["gap"]),
            _percent(theirs["gap"].max()),
        )


if __name__ == "__main__":
    print_machine("pyscipopt")
    for part in speed, gaps:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
