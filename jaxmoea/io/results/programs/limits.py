"""The table of pieces and rows, as variables and constraints."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxmoea.io.results.programs.program import PERCENT, Program, Variable, labelled
from jaxmoea.portfolio.rules.table import Row, RowMatrix, RuleTable


class Columns(NamedTuple):
    """Positions of variables."""

    weights: np.ndarray  # by asset of the market
    amounts: np.ndarray  # by piece that can be taken
    taken: np.ndarray  # likewise


def add_limits(
    program: Program, table: RuleTable, names: Sequence[str], mean: np.ndarray, target: float | None
) -> np.ndarray:
    """It returns the variable of each asset's weight."""
    columns = _add_pieces(program, table, names)
    rows = {labelled(f"r{n}", row.name): row for n, row in enumerate(table.all_rows, 1)}
    program.meanings["r<n>_<name>"] = (
        "a row for a limit, divided by its largest coefficient on a weight"
    )
    if target is not None:
        bonus = 0.0 if table.bonus is None else table.bonus * table.budget
        pieces, gain = np.arange(len(table.floor)), table.mean_by_piece(mean)
        rows["target"] = Row("", pieces, target * table.budget, np.inf, gain, bonus)
        program.meanings["target"] = "the row for the expected return, divided likewise"
    for name, row in rows.items():
        matrix = RowMatrix.of([row], len(table.floor)).times(PERCENT / table.budget)
        on_weights, on_pieces, lower, upper = (part[0] for part in matrix)
        coefficients = np.r_[on_weights[table.eligible], on_pieces[table.eligible]]
        program.require(name, np.r_[columns.amounts, columns.taken], coefficients, lower, upper)
    return columns.weights


def _add_pieces(program: Program, table: RuleTable, names: Sequence[str]) -> Columns:
    """An asset with one piece needs no variable for that piece's amount."""
    pieces, owners = table.eligible, len(names) + table.has_cash
    ends = np.c_[table.floor[pieces], table.cap[pieces]]
    by_owner = np.split(ends, np.searchsorted(table.owner[pieces], np.arange(1, owners)))
    to_percent, held = PERCENT / table.budget, set(table.held.tolist())
    weights, amounts, taken = [], [], []
    for at, own in enumerate(by_owner):
        is_cash = at == len(names)
        tag = "_cash" if is_cash else str(at + 1)
        name = "cash" if is_cash else labelled(f"w{tag}", names[at])
        weights.append(weight := program.add(Variable(name, *_span(own * to_percent))))
        if table.whole and len(own):
            lots = program.add(Variable(f"lots{tag}", *_span(own), is_whole=True))
            program.require(f"whole{tag}", [weight, lots], [table.budget / PERCENT, -1], 0, 0)
        parts, switches = [], []
        for number, (floor, cap) in enumerate(own * to_percent, 1):
            piece, part = tag, weight
            if len(own) > 1:
                piece = f"{tag}_{number}"
                part = program.add(Variable(f"x{piece}", min(floor, 0), max(cap, 0)))
            switch = program.add(Variable(f"z{piece}", 0, 1, is_whole=True))
            if floor:
                program.require(f"floor{piece}", [part, switch], [1, -floor], lower=0)
            if cap:
                program.require(f"cap{piece}", [part, switch], [1, -cap], upper=0)
            parts.append(part)
            switches.append(switch)
        if len(own) > 1:
            program.require(f"sum{tag}", [weight, *parts], [-1] + [1] * len(parts), 0, 0)
        if len(own) > 1 or at in held:
            program.require(f"choice{tag}", switches, 1, 1 if at in held else -np.inf, 1)
        amounts += parts
        taken += switches
    program.meanings |= _meanings(table, any(len(own) > 1 for own in by_owner))
    return Columns(np.array(weights[: len(names)]), np.array(amounts), np.array(taken))


def _span(ends: np.ndarray) -> tuple[float, float]:
    return ends.min(initial=0), ends.max(initial=0)


def _meanings(table: RuleTable, has_parts: bool) -> dict[str, str]:
    meanings = {
        "w<i>_<name>": "the weight of asset i, in percent",
        "z<i>": "1 if asset i is held, and else 0",
    }
    if has_parts:
        meanings["z<i>_<p>"] = (
            "in place of z<i> where the weight has several intervals: 1 if it is in p"
        )
        meanings["x<i>_<p>"] = "the weight if it is in interval p, and else 0"
    if table.has_cash:
        meanings["cash"] = "what the weights leave, in percent; z_cash is always 1"
    if table.whole:
        meanings["lots<i>"] = (
            f"the weight of asset i in lots, of which {table.budget:.0f} make 100%"
        )
    return meanings
