"""A study's timings as tables. Any part of them may be missing, by choice or by an interruption."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from jaxmoea.measuring import operators
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.operators import BY_NAME, GENERATION
from jaxmoea.measuring.plan import EVERYTHING, Size

AXES = (*Size._fields, "batch")
OURS = "built-in"
BREEDING = tuple(operator.name for operator in operators.BREEDING)
PARTS = "repair", "evaluation", "ranking", "crowding", "truncation", *BREEDING


class Contest(NamedTuple):
    """The timings of the strategies of one option of `jm.strategies`."""

    rows: pd.DataFrame
    sizes: list[str]
    by: str

    def of(self, measure: str) -> pd.DataFrame:
        table = self.rows.pivot(index=self.sizes, columns=self.by, values=measure)
        return table[self.rows[self.by].unique()].rename_axis(columns=None)

    @property
    def times(self) -> pd.DataFrame:
        times = self.of("µs")
        return times.assign(fastest=times.idxmin(axis=1).where(times.nunique(axis=1) > 1, ""))


def all_of(found: Findings) -> dict[str, pd.DataFrame]:
    """Those that have rows."""
    timings, base = found.timings, found.plan.base
    tables = {"operators": at_base(timings, base), "own": beside_ours(found)}
    tables["split"] = split(timings)
    tables |= {name: contest.times for name, contest in contests(timings, base).items()}
    tables |= {axis.lower(): table for axis, table in by_size(timings, base).items()}
    if found.compiled is not None:
        tables["compiled"] = found.compiled.set_index(["algorithm", "case"])
    return {name: table for name, table in tables.items() if len(table)}


def where(rows: pd.DataFrame, **values: object) -> pd.DataFrame:
    return rows[np.all([rows[name] == value for name, value in values.items()], axis=0)]


def along(timings: pd.DataFrame, base: Size, axis: str) -> pd.DataFrame:
    """The rows that differ from the base on this axis at most."""
    fixed = {name: value for name, value in (base._asdict() | {"batch": 1}).items() if name != axis}
    rows = where(timings, **fixed)
    if axis == "batch":  # one run alone is the same under every batching
        alone, batches = rows[rows["batch"] == 1], rows[rows["batch"] > 1]
        kinds = batches[["batching"]].drop_duplicates()
        rows = pd.concat([alone.drop(columns="batching").merge(kinds, how="cross"), batches])
    return rows


def at_base(timings: pd.DataFrame, base: Size) -> pd.DataFrame:
    """Each operator's time alone and under vmap, then what it takes to compile one run's."""
    rows = where(timings, **base._asdict())
    rows = rows[(rows["batch"] == 1) | (rows["batching"] == "vmap")]
    names = ["operator", "strategy"]
    times = _pivoted(rows, names, "batch").rename(columns=batch_title)
    return times.join(rows[rows["batch"] == 1].set_index(names)[["compile, s", "MB"]])


def batch_title(batch: int) -> str:
    return f"{batch:,} runs" if batch > 1 else "alone"


def beside_ours(found: Findings) -> pd.DataFrame:
    """Each of the user's operators after ours of its role: by itself, and in a whole generation."""
    figures = at_base(found.timings, found.plan.base)
    times, rows = figures.drop(columns=["compile, s", "MB"]).to_dict("index"), {}
    for own in found.plan.own if times else ():
        for name, alone, whole in (OURS, "", ""), (own.name, own.name, own.title):
            within = times.get((GENERATION, whole), {})
            row = times.get((own.role, alone), {}) | {
                f"generation, {batch}": time for batch, time in within.items()
            }
            if found.hypervolumes:
                volumes = found.hypervolumes.get(whole, np.nan) if whole else 1
                row["hypervolume, %"] = 100 * np.mean(volumes)
            rows[own.role, name, bool(whole)] = row
    table = pd.DataFrame([{"operator": r, "function": n} | row for (r, n, _), row in rows.items()])
    return table.set_index(["operator", "function"]).dropna(axis=1, how="all") if rows else table


def contests(timings: pd.DataFrame, base: Size) -> dict[str, Contest]:
    objectives = {operators.RANKING.name: 2, operators.RANKING_THREE.name: 3}
    rankings = along(timings, base, "population")
    rankings = rankings[rankings["operator"].isin(objectives)]
    rankings = rankings.assign(objectives=rankings["operator"].map(objectives))
    evaluations = where(timings, operator=operators.EVALUATION.name, batch=1)
    generations = where(along(timings, base, "batch"), operator=GENERATION, strategy="")
    found = {
        "evaluation": Contest(evaluations, list(Size._fields), "strategy"),
        "ranking": Contest(rankings, ["objectives", "population"], "strategy"),
        "batching": Contest(generations, ["batch"], "batching"),
    }
    return {name: contest for name, contest in found.items() if len(contest.rows)}


def split(timings: pd.DataFrame) -> pd.DataFrame:
    """Each operator's time as a percentage of the whole generation's, at the sizes that have all.

    Truncation is survival less its ranking and crowding. The parts are timed apart, so their sum
    need not be 100.
    """
    usual = {name: operator.strategies[0] for name, operator in BY_NAME.items()} | {GENERATION: ""}
    is_usual = timings["strategy"] == timings["operator"].map(usual)
    rows = timings[is_usual & (timings["batch"] == 1)]
    times = _pivoted(rows, list(Size._fields), "operator").reindex(columns=EVERYTHING).sort_index()
    inside = times[operators.RANKING.name] + times[operators.CROWDING.name]
    times["truncation"] = (times[operators.SURVIVAL.name] - inside).clip(lower=0)
    shares = 100 * times[list(PARTS)].div(times[GENERATION], axis=0).dropna()
    whole = times[GENERATION].loc[shares.index]
    return shares.assign(sum=shares.sum(axis=1), **{"generation, µs": whole})


def by_size(timings: pd.DataFrame, base: Size) -> dict[str, pd.DataFrame]:
    """For each axis that varies, times by it, then compile time and memory at its largest value."""
    tables = {}
    for axis in AXES:
        if (rows := along(timings, base, axis))[axis].nunique() > 1:
            names = ["operator", "strategy", *["batching"] * (axis == "batch")]
            times = _pivoted(rows, names, axis).rename(columns=f"{axis} {{:,}}".format)
            last = rows[rows[axis] == rows[axis].max()].set_index(names)[["compile, s", "MB"]]
            tables[axis] = times.join(last)
    return tables


def _pivoted(rows: pd.DataFrame, names: list[str], by: str) -> pd.DataFrame:
    """Times, with the rows in the order that they came in."""
    order = pd.MultiIndex.from_frame(rows[names].drop_duplicates())
    table = rows.pivot(index=names, columns=by, values="µs").reindex(order)
    return table.rename_axis(columns=None).astype(float)
