"""What a sweep's programs come to when they are compiled for a GPU that need not be there."""

import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Collection, Iterator
from typing import Any, NamedTuple

import pandas as pd

from jaxmoea.common.checks import one_of, real_number
from jaxmoea.engine.compiler import planned_bytes
from jaxmoea.engine.driver import Batch, Job
from jaxmoea.errors import InputError
from jaxmoea.kinds.solving import check_problem, prepare
from jaxmoea.measuring import counting
from jaxmoea.measuring.cases import Case, cases
from jaxmoea.measuring.hlo import Module
from jaxmoea.measuring.targets import check_compiler, target_named
from jaxmoea.sweeps.widths import batch_width, narrowed

COLUMNS = ["algorithm", "case", "kernels", "host_syncs", "planned_bytes", "budget_bytes"]
MEMORY = 1e9

Progress = Callable[[int, int], object]  # takes how many cases are done, and how many there are


class Findings(NamedTuple):
    algorithm: str
    case: str
    kernels: int
    host_syncs: int
    planned_bytes: int
    budget_bytes: int
    width: int
    tf32_products: list[str]
    unordered_scatters: list[str]
    listing: list[str]


def figures(
    target: str = "a100",
    *,
    algorithms: Collection[str] | None = None,
    cases: Collection[str] | None = None,
    memory: float = MEMORY,
    progress: Progress | None = None,
) -> pd.DataFrame:
    """A row of `COLUMNS` for each case, or for those with the given algorithms and names."""
    return table(list(findings(target, chosen(algorithms, cases), memory, progress)))


def table(found: list[Findings]) -> pd.DataFrame:
    return pd.DataFrame(found, columns=Findings._fields)[COLUMNS]


def chosen(algorithms: Collection[str] | None, names: Collection[str] | None) -> list[Case]:
    return _only(_only(cases(), "algorithm", algorithms), "name", names)


def _only(every: list[Case], field: str, wanted: Collection[str] | None) -> list[Case]:
    if wanted is None:
        return every
    known = dict.fromkeys(getattr(case, field).lower() for case in every)
    given = [wanted] if isinstance(wanted, str) else wanted
    words = [one_of(f"A case's {field}", str(each), known) for each in given]
    return [case for case in every if getattr(case, field).lower() in words]


def findings(
    target: str, wanted: list[Case], memory: float, progress: Progress | None = None
) -> Iterator[Findings]:
    """They come from a new process, since JAX must start without looking for a real GPU."""
    target_named(target)
    memory = real_number("memory", memory, 1e6)
    check_compiler()
    request = json.dumps([target, [(case.algorithm, case.name) for case in wanted], memory])
    settings = {"JAX_PLATFORMS": "cpu", "JAXMOEA_CACHE": "off", "JAX_ENABLE_COMPILATION_CACHE": "0"}
    with (
        tempfile.TemporaryFile("w+") as log,
        subprocess.Popen(
            [sys.executable, "-P", "-m", __name__, request],
            env=os.environ | settings | {"PYTHONPATH": os.pathsep.join(sys.path)},
            stdout=subprocess.PIPE,
            stderr=log,
            text=True,
        ) as process,
    ):
        try:
            for done in range(len(wanted)):
                if progress:
                    progress(done, len(wanted))
                if not (line := process.stdout and process.stdout.readline()):
                    log.seek(0)
                    raise InputError(
                        f"XLA could not compile {wanted[done].algorithm} ({wanted[done].name}) for "
                        f"the {target}:\n{log.read()[-2000:]}"
                    )
                yield Findings(*json.loads(line))
        finally:
            process.kill()
    if progress:
        progress(len(wanted), len(wanted))


def examined(case: Case, device: Any, memory: float) -> Findings:
    ready = prepare(check_problem(case.problem()), case.settings, notices=False)
    fitting, width = batch_width(ready, device.platform, memory), 0
    while fitting != width:  # as a sweep's worker does
        batch = Batch([Job(ready.algorithm, ready.space, 0)] * (width := fitting), device.platform)
        programs = [program.wait() for program in batch.programs(device)]
        planned = max(map(planned_bytes, programs))
        fitting = narrowed(ready, width, planned, memory)
    modules = [Module(program.as_text() or "") for program in programs]
    kernels, host_syncs, listing = counting.generation(modules[1])
    return Findings(
        case.algorithm,
        case.name,
        kernels,
        host_syncs,
        planned_bytes=planned,
        budget_bytes=int(memory),
        width=width,
        tf32_products=sorted({at for each in modules for at in counting.tf32_products(each)}),
        unordered_scatters=sorted({at for m in modules for at in counting.unordered_scatters(m)}),
        listing=listing,
    )


if __name__ == "__main__":
    name, pairs, budget = json.loads(sys.argv[1])
    gpu = target_named(name).device()
    for algorithm, title in pairs:
        (one,) = chosen([algorithm], [title])
        print(json.dumps(examined(one, gpu, budget)), flush=True)
