"""Findings of the bench with made-up numbers, for its tables and its page."""

import pandas as pd

from jaxmoea.measuring.agreement import Finding
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.plan import FULL, chosen, own_operators
from jaxmoea.measuring.study import CHECKS, MEASURES, NAMES

COMPILED = pd.DataFrame(
    {
        "algorithm": ["NSGA2", "PAES"],
        "case": ["plain", "plain"],
        "kernels": [12_345, 70],
        "host_syncs": [3, 0],
        "planned_bytes": [123_456_789, 500_000_000],
        "budget_bytes": [10**9, 10**9],
    }
)


def plan_with(name, operators=None):
    return chosen(FULL, operators, None, own_operators(crossover={name: min}, selection=max))


def made_up(plan, steps=None, failing=None, **changes):
    """After so many steps. The checks of the strategy `failing` disagree."""
    timings, checks = [], []
    trials = [(size, trial) for size in plan.sizes for trial in plan.trials(size, "cpu")]
    for number, (size, trial) in enumerate(trials[:steps], 1):
        names = trial.operator, trial.strategy, trial.batching, *size, trial.batch
        if not trial.is_repeat:
            finding = Finding(100, 7 * (trial.strategy == failing), 0, 0.0, 1e-5)
            checks.append((*names, trial.as_on_gpu, "results", *finding, finding.agrees))
            timings += [(*names, float(number), 1.0, 2.0)] * (not trial.as_on_gpu)
    return Findings(
        plan,
        "cpu:0 (Abacus), with 2 cores",
        True,
        pd.DataFrame(timings, columns=[*NAMES, *MEASURES]),
        pd.DataFrame(checks, columns=CHECKS).astype({"agrees": bool}),
        {},
        [],
        finished=steps is None,
    )._replace(**changes)
