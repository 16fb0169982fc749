"""The report of a sweep. templates/sweep.js draws its sections."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from jaxmoea.common.atomic import check_destination
from jaxmoea.common.text import listing, printable
from jaxmoea.report.pages import data_notes, write_page
from jaxmoea.report.sweep_charts import sections
from jaxmoea.report.sweep_proofs import proof_rows, proof_sentences
from jaxmoea.report.sweep_view import View, axis_values, risk_of_runs
from jaxmoea.report.tables import Rows, cell_rows
from jaxmoea.report.units import Units
from jaxmoea.report.wording import (
    REPORT_SUFFIXES,
    axis_value,
    describe_reference,
    describe_settings,
    describe_spec,
)
from jaxmoea.sweeps.runs import FilePath, Runs, stored_runs
from jaxmoea.sweeps.study import ONLY

MAX_CELLS, MAX_REASONS, MAX_VALUES = 500, 50, 30


def write_report(runs: Runs, path: FilePath, notes: Iterable[str]) -> None:
    check_destination(path, REPORT_SUFFIXES)
    stored, risk = stored_runs(runs), risk_of_runs(runs)
    rows, study, summary = stored.matching({}), stored.study, runs.summary()
    values = {axis: axis_values(runs, axis, rows) for axis in runs.axes}
    markets = stored.markets(rows)
    refused = summary[summary["status"] != "ok"]
    seeds = rows["seed"].unique()
    units = Units.of(markets.values(), risk=risk)

    facts = {
        f"Axis {printable(axis)}": listing((axis_value(axis, v) for v in own), MAX_VALUES)
        for axis, own in values.items()
    }
    facts["Seeds"] = _seeds(np.sort(seeds))
    for name, market in markets.items():
        title = "Problem" if name == ONLY else f"Market {printable(name)}"
        facts[title] = describe_spec(study.problems[name], len(market), runs.axes)
    for name in values.get("algorithm", [ONLY]):
        title = "Algorithm" if name == ONLY else f"Algorithm {printable(name)}"
        facts[title] = describe_settings(study.algorithms[name])

    write_page(
        path,
        "sweep.html",
        summary=f"Varying {listing(map(printable, runs.axes), 20) or 'the seed alone'}",
        tiles={
            "Runs": f"{len(runs):,}",
            "Cells": f"{len(summary):,}",
            "Seeds": f"{len(seeds):,}",
            "Infeasible cells": f"{len(refused):,}",
        },
        data={
            "sections": sections(View(runs, {})) if len(refused) < len(summary) else [],
            "axisTitles": units.axis_titles,
            "risk": {"title": units.risk.title, "isPercent": units.risk_is_percent},
        },
        units=units,
        cells=cell_rows(summary, runs.axes, MAX_CELLS, risk),
        proven=(proven := proof_sentences(runs, risk)),
        gaps=proven and proof_rows(summary, runs.axes, MAX_CELLS),
        refusals=_refusals(refused, runs.axes),
        facts=facts,
        reference=describe_reference(runs.reference, risk),
        extent="volume" if len(runs.reference) > 2 else "area",
        notes=data_notes(markets.values(), notes),
    )


def _seeds(seeds: np.ndarray) -> str:
    is_series = len(seeds) > 2 and seeds[-1] - seeds[0] == len(seeds) - 1
    return f"{seeds[0]} to {seeds[-1]}" if is_series else listing(seeds, MAX_VALUES)


def _refusals(refused: pd.DataFrame, axes: Sequence[str]) -> Rows:
    rows = [
        [*(axis_value(axis, cell[axis]) for axis in axes), printable(cell["reason"])]
        for cell in refused.head(MAX_REASONS).to_dict("records")
    ]
    caption = f"The first {len(rows)} of {len(refused):,}" if len(rows) < len(refused) else ""
    return Rows([*map(printable, axes), "Reason"], rows, caption)
