"""How damage shows in a store that has no checksums: its files contradict one another.

Each check raises one of `manifest.MALFORMED`.
"""

import base64
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from jaxmoea import recipes
from jaxmoea.analysis.volumes import EXACT_OBJECTIVES
from jaxmoea.box.front import BoxFront
from jaxmoea.portfolio.audit import Audited
from jaxmoea.portfolio.limits import Holdings
from jaxmoea.portfolio.market import Market
from jaxmoea.portfolio.problem import Problem
from jaxmoea.sweeps import boxes, records
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.study import ONLY, Cell, Study

BOX = {"function", "lower", "upper", "objectives", "dtype", "true_front", "reference"}
PORTFOLIO = {"market", "k", "min_weight", "max_weight", "hold", "groups", "lot"}
GROUP = {"name", "members", "min_weight", "max_weight"}
CODE = {"shapes", "settings", "programs"}


def _require(holds: Any, otherwise: str) -> None:
    if not holds:
        raise ValueError(otherwise)


def check_recipes(study: Study, market_files: set[str]) -> None:
    for axis, names in (
        ("problem" if study.boxed else "market", study.problems),
        ("algorithm", study.algorithms),
    ):
        _require(axis in study.axes or list(names) == [ONLY], f"it has no axis {axis}")
    for recipe in study.problems.values():
        is_whole = recipe.keys() >= BOX if study.boxed else _is_portfolio(recipe)
        _require(is_whole, "a problem has other parts than it should")
    for recipe in study.algorithms.values():
        if not recipes.is_own(recipe):
            usual = recipes.algorithm_from({"algorithm": recipe["algorithm"]})
            known = recipes.algorithm_recipe(usual).keys()
            _require(recipe.keys() <= known, "an algorithm has an unknown setting")
    for name, code in study.code.items():
        _require(name in study.algorithms and code.keys() >= CODE, "the record of code is broken")
    named = {recipe["market"] for recipe in study.problems.values() if "market" in recipe}
    _require(named <= market_files or market_files <= named, "it names another market")


def _is_portfolio(recipe: recipes.Recipe) -> bool:
    recipes.risk_from(recipe)
    has_groups = all(group.keys() == GROUP for group in recipe["groups"])
    return has_groups and recipe.keys() - recipes.USUAL.keys() == PORTFOLIO


def check_runs(
    index: Index, chunk: Callable[[str], bytes], market: Callable[[str], Market | None]
) -> None:
    """A run of each problem must meet its constraints, and have the hypervolume that it had."""
    study = index.study
    if index.chunks:
        columns = pq.read_schema(pa.BufferReader(chunk(index.chunks[0]))).names
        _require(
            bool(study.history) == (records.HISTORY.keys() <= set(columns)),
            "the runs kept another history",
        )
        _require(
            study.boxed or records.has_risk(study) == ("risk" in columns),
            "the runs have another risk",
        )
    for cell, hypervolume, front in best_runs(index, chunk).values():
        recipe = study.recipe(cell)
        if isinstance(front, BoxFront):
            _require(
                front.objectives.shape[1] == recipe["objectives"], "the runs have other objectives"
            )
            if recipe["objectives"] > EXACT_OBJECTIVES:  # a stored estimate proves nothing
                continue
        elif (subject := market(recipe["market"])) is not None:
            problem: Any = study.problem(cell, {recipe["market"]: subject})
            _require(_holds(problem, front), "the runs do not meet its constraints")
        _require(
            np.isclose(records.hypervolume(study, cell, front), hypervolume, rtol=1e-11, atol=0),
            "the runs were measured from another reference point",
        )


def best_runs(index: Index, chunk: Callable[[str], bytes]) -> dict[str, tuple[Cell, float, Any]]:
    """For each problem with a feasible run: the cell, hypervolume and front of its best."""
    study, (cells, rows) = index.study, index.table(None, None)
    rows = rows[rows["status"] == "ok"].sort_values("hypervolume", ascending=False)
    axis, best = "problem" if study.boxed else "market", {}
    for _, run in (rows.drop_duplicates(axis) if axis in study.axes else rows[:1]).iterrows():
        (front,) = _fronts(study, chunk(index.chunks[run["chunk"]]), [run["row"]])
        best[run.get(axis, ONLY)] = cells[run["cell"]], run["hypervolume"], front
    return best


def _fronts(study: Study, content: bytes, rows: list[int]) -> Iterator[Any]:
    if study.boxed:
        return boxes.decode_fronts(records.decode(content, boxes.FRONT), rows)
    return records.decode_fronts(content, rows)


def _holds(problem: Problem, front: Audited) -> bool:
    """Repair leaves a feasible portfolio as it is."""
    limits = problem._limits
    repaired = limits.fitted(Holdings(front.assets, front.weights * limits.budget)).amounts
    return bool(
        ((limits.fewest <= front.holdings) & (front.holdings <= limits.most)).all()
        and (np.isin(front.assets, limits.held).sum(0) == len(limits.held)).all()
        and np.allclose(repaired / limits.budget, front.weights, rtol=0, atol=1e-6)
    )


def has_its_notes(market_file: bytes) -> bool:
    """A fingerprint does not cover them, but Parquet keeps them twice: also in Arrow's schema."""
    outer = pq.read_metadata(pa.BufferReader(market_file)).metadata
    schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(outer[b"ARROW:schema"])))
    return outer.get(b"jaxmoea") == (schema.metadata or {}).get(b"jaxmoea")
