"""A study's findings in words and cells, for the page and the terminal."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.common.text import counted, printable
from jaxmoea.engine.strategies import NAMES as STRATEGIES
from jaxmoea.measuring import checking
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.study import NAMES, described

TIMES = "microseconds for one generation of one run"
TITLES = {
    "operators": "Each operator at {base}, in {times}",
    "own": "Your operators beside ours at {base}, in {times}",
    "split": "Percent of one generation's time",
    "evaluation": "Evaluation",
    "ranking": "Ranking",
    "batching": "Batching of a whole generation",
    "population": "By population",
    "k": "By K, the count of holdings",
    "n": "By N, the count of assets",
    "batch": "By batch",
    "compiled": "One generation as compiled for the {target}, and never run",
}
ON_CPU, ON_HOST = "One run on the CPU, by the default", "NumPy, in float64"
SUBJECTS = {
    checking.RESULTS: ("Operators' results", ON_CPU),
    checking.FEASIBILITY: ("Whole runs: feasibility", ON_HOST),
    checking.OBJECTIVES: ("Whole runs: objectives", ON_HOST),
    checking.QUALITY: ("Whole runs: hypervolume", ON_CPU),
}
IN_PLACE_OF_A_GPU = {
    "A GPU's code, on the CPU": "a GPU's code run on it",
    "Batches": "its batches",
    "Other strategies": "its other strategies",
}
FAULTS = {
    checking.RESULTS: "{differing:,} of {values:,} values differ",
    checking.FEASIBILITY: "{differing:,} of {values:,} answers are infeasible",
    checking.OBJECTIVES: "{differing:,} of {values:,} objectives are wrong",
    checking.QUALITY: "the hypervolume is off by {error:.2%}, where {tolerance:.2%} is allowed",
}


class Cells(NamedTuple):
    headings: list[str]
    rows: list[list[str]]
    names: int  # how many of the first columns name a row


def title(table: str, found: Findings) -> str:
    return TITLES[table].format(base=found.plan.base, times=TIMES, target=found.target)


def rounded(value: float) -> str:
    """With no more digits than a timing has."""
    digits = 3 if value >= 1 else 2
    return "" if np.isnan(value) else f"{float(f'{value:.{digits}g}'):,.10g}"


def rows_of(table: pd.DataFrame) -> Cells:
    flat = table.reset_index()
    headings = [capital(str(name).replace("_", " ")) for name in flat]
    rows = [list(map(cell, row)) for row in flat.itertuples(index=False)]
    return Cells(headings, rows, table.index.nlevels)


def capital(text: str) -> str:
    """The names of strategies stay as they are typed."""
    is_typed = any(text in names for names in STRATEGIES.values())
    return text if is_typed else text[:1].upper() + text[1:]


def cell(value: Any) -> str:
    if isinstance(value, str):
        return printable(value)
    return f"{value:,}" if isinstance(value, int | np.integer) else rounded(value)


def comparison(found: Findings) -> str:
    """What was compared with what."""
    if not found.is_reference:
        return f"The answers of {found.hardware} were compared with the CPU's."
    ways = set(_ways(found))
    made = [text for way, text in IN_PLACE_OF_A_GPU.items() if way in ways]
    listed = " and ".join(", ".join(made).rsplit(", ", 1))
    against = f" Its usual answers were compared with those of {listed}."
    return f"Only a CPU was used, so this says nothing of a GPU's arithmetic.{against * bool(made)}"


def verdict(found: Findings) -> str:
    checks, failed = counted(len(found.checks), "check"), len(found.disagreements)
    if failed:
        return f"{failed:,} of {checks} found a disagreement. The first: {disagreements(found)[0]}"
    return f"No disagreement in {checks}."


def disagreements(found: Findings) -> list[str]:
    lines = []
    for row in found.disagreements.to_dict("records"):
        trial = described(*(row[name] for name in NAMES)) + ", as on a GPU" * row["as on a GPU"]
        fault = FAULTS[row["subject"]].format_map(row)
        lines.append(f"{printable(trial)}: {fault}.")
    return lines


def cautions(found: Findings) -> list[str]:
    """What makes the study less than was asked for."""
    lines = [f"Left out for want of memory: {printable(line)}." for line in found.left_out]
    stopped = "The study was stopped early, so it has only what was measured until then."
    return [stopped] * (not found.finished) + lines


def summary_of_checks(found: Findings) -> Cells:
    """A row for each kind of comparison."""
    rows, checks = [], found.checks.assign(way=_ways(found))
    for subject, (name, against) in SUBJECTS.items():
        for way, own in checks[checks["subject"] == subject].groupby("way", sort=False):
            error, failed = own["error"].max(), (~own["agrees"]).sum()
            counts = map(cell, (len(own), own["values"].sum(), own["differing"].sum()))
            largest = "" if np.isnan(error) else f"{error:.2g}"
            outcome = f"{failed:,} failed" if failed else "Agree"
            rows.append([name, str(way), against, *counts, largest, outcome])
    figures = ["Checks", "Values", "Differing", "Largest error", "Verdict"]
    return Cells(["What", "Of", "Against", *figures], rows, 3)


def _ways(found: Findings) -> np.ndarray:
    """How each check's answers were made."""
    checks = found.checks
    is_a_strategy = found.is_reference & (checks["subject"] == checking.RESULTS)
    conditions = [checks["as on a GPU"].astype(bool), checks["batch"] > 1, is_a_strategy]
    return np.select(conditions, list(IN_PLACE_OF_A_GPU), "One run")
