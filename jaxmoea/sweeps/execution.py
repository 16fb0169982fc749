"""Carrying out a plan: the runs and proofs that a store lacks are made, and added to it."""

from collections.abc import Iterator
from contextlib import ExitStack, closing
from functools import cache

import numpy as np

from jaxmoea.common.checks import real_number
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.host import on_host
from jaxmoea.errors import notify
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.joining import joined
from jaxmoea.sweeps.pilots import piloted
from jaxmoea.sweeps.planning import Plan
from jaxmoea.sweeps.pools import pool_for
from jaxmoea.sweeps.proving import prove_missing
from jaxmoea.sweeps.schedule import Wanted, run_missing
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.stored_runs import StoredRuns
from jaxmoea.sweeps.study import Study


def execute(
    plan: Plan, store: Store, executor: object, memory: float, progress: bool | None, device: object
) -> StoredRuns:
    memory = real_number("memory", memory, 1e6)
    functions = list(map(plan.study.kind.function_in, plan.payloads.values()))
    pool = pool_for(
        executor, [plan.study.live_algorithms, plan.study.problem_code, functions], device
    )

    with store.writing(), ExitStack() as stack:
        if store.exists():
            with on_host():
                plan = joined(store, plan)
        workers = cache(lambda: stack.enter_context(pool(plan.payloads)))  # only if there is work

        def run(study: Study, missing: Wanted) -> Iterator[bytes]:
            chunks = run_missing(study, plan.payloads, missing, workers(), memory)
            return stack.enter_context(closing(chunks))

        study, first_chunks = piloted(plan, run, progress)
        store.save(study, plan.payloads)
        index = Index(study, store.chunks(mend=True))

        def keep(content: bytes) -> int:
            earlier, runs = sorted(index.devices), index.add(store.add(content), content)
            if earlier and (new := index.devices.difference(earlier)):
                notify(_mixed(earlier, *new))
            return runs

        for content in first_chunks:
            keep(content)
        cells = plan.cells
        if missing := _missing(plan, index):
            total = len(cells) * len(plan.seeds)
            done = total - sum(map(len, missing.values()))
            with progress_bar("Sweep", "run", total, progress) as show:
                for content in run(study, missing):
                    done += keep(content)
                    show(done)
        runs = StoredRuns(store, index, cells, plan.seeds)
        if plan.terms:
            prove_missing(runs.with_proofs(True, mend=True), plan.terms, workers, progress)
    return runs


def _mixed(earlier: list[str], new: str) -> str:
    return (
        f"The sweep has runs made on {' and '.join(earlier)}, and now makes some on {new}. Devices "
        "round differently, so a seed may give another front on each. timed() and --timed show "
        "the device of each run."
    )


def _missing(plan: Plan, index: Index) -> Wanted:
    have, seeds = index.seeds(), plan.seeds
    left = {cell: np.setdiff1d(seeds, have[cell]) if cell in have else seeds for cell in plan.cells}
    return {cell: own for cell, own in left.items() if len(own)}
