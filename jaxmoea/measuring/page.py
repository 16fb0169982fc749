"""The report of a study."""

import platform
from os import PathLike

import jax

from jaxmoea.common.atomic import check_destination
from jaxmoea.common.text import listing
from jaxmoea.errors import Notes
from jaxmoea.measuring import agreement, charts, checking, tables, wording
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.operators import GENERATION
from jaxmoea.report.pages import write_page
from jaxmoea.report.wording import REPORT_SUFFIXES


def write_report(found: Findings, path: str | PathLike[str]) -> None:
    check_destination(path, REPORT_SUFFIXES)
    made = tables.all_of(found)
    of_a_table = {
        "operators": charts.each_operator,
        "own": charts.own,
        "split": charts.split,
        "compiled": charts.compiled,
    }
    views = {name: draw(made[name]) for name, draw in of_a_table.items() if name in made}
    views |= {"strategies": charts.strategies(found), "sizes": charts.sizes(found)}
    done = f"Timed on {found.hardware}" if found.hardware else "Compiled and not run"
    write_page(
        path,
        "bench.html",
        summary=f"{done}, under JAX {jax.__version__}",
        tiles=_tiles(found),
        # As lists, since JSON's keys would be sorted.
        data={name: list(own.items()) for name, own in views.items() if any(own.values())},
        tables={name: wording.rows_of(table) for name, table in made.items()},
        titles={name: wording.title(name, found) for name in made},
        found=found,
        comparison=wording.comparison(found),
        checks=wording.summary_of_checks(found),
        disagreements=wording.disagreements(found),
        cautions=wording.cautions(found),
        limits=agreement,
        runs=checking.RUNS,
        facts=_facts(found),
        notes=Notes(),
    )


def _tiles(found: Findings) -> dict[str, str]:
    tiles = {}
    if count := len(found.checks):
        failed = len(found.disagreements)
        tiles["Checks"] = f"{failed:,} of {count:,} fail" if failed else f"All {count:,} agree"
    rows = tables.where(
        found.timings, operator=GENERATION, strategy="", **found.plan.base._asdict()
    )
    if len(alone := rows[rows["batch"] == 1]):
        tiles["A generation of one run"] = f"{wording.rounded(alone['µs'].min())} µs"
    if len(batched := rows[rows["batch"] > 1]):
        best = batched.sort_values("µs", kind="stable").iloc[0]
        name = f"Of each of {best['batch']:,} runs, by {best['batching']}"
        tiles[name] = f"{wording.rounded(batched['µs'].min())} µs"
        if len(alone):
            tiles["Speed-up from batching"] = f"{alone['µs'].min() / batched['µs'].min():,.2f} ×"
    if found.target:
        tiles["Compiled for"] = found.target
    return tiles


def _facts(found: Findings) -> dict[str, str]:
    plan = found.plan
    facts = {
        "Host": f"{platform.system()} on {platform.machine()}",
        "Versions": f"JAX {jax.__version__}, Python {platform.python_version()}",
    }
    if plan.operators:
        facts["Device"] = found.hardware
        facts["Base"] = wording.capital(str(plan.base))
        for axis, values in (plan.others | {"batch": plan.batches}).items():
            if values:
                name = "Batches" if axis == "batch" else f"Other values of {axis}"
                facts[name] = listing(values, len(values))
        facts["Problem"] = "A generated market of N assets; exactly K holdings, of at least 0.1 / K"
        facts["Populations"] = f"From generation {plan.effort.generations} of NSGA-II on the CPU"
    if jax.config.values["jax_compilation_cache_dir"]:
        facts["Compile times"] = "JAX's own cache was on, so they may be times to read from it"
    return facts | {"Duration": f"{found.seconds:,.0f} seconds"}
