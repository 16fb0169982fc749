"""The batching study, from its arguments to its files."""

from collections.abc import Callable, Iterable, Mapping
from contextlib import closing
from os import PathLike
from pathlib import Path
from typing import Any

from jaxmoea.common.atomic import check_destination
from jaxmoea.common.checks import switch
from jaxmoea.common.interrupts import first_ctrl_c
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.devices import Device, one_device
from jaxmoea.errors import InputError, notify
from jaxmoea.measuring import plan, wording
from jaxmoea.measuring.result import BenchResult, make_folder
from jaxmoea.measuring.study import Study
from jaxmoea.report.wording import REPORT_SUFFIXES

Counts = int | Iterable[int] | None
Function = Callable[..., Any]
Functions = Function | Iterable[Function] | Mapping[str, Function] | None

STOPPING = "Stopping after this step, to keep what has been measured."


def bench(
    quick: bool = False,
    *,
    operators: str | Iterable[str] | None = None,
    population: Counts = None,
    k: Counts = None,
    assets: Counts = None,
    batches: Counts = None,
    selection: Functions = None,
    crossover: Functions = None,
    mutation: Functions = None,
    repair: Functions = None,
    survival: Functions = None,
    device: Device = None,
    compile_for: str | None = None,
    report: str | PathLike[str] | None = None,
    out: str | PathLike[str] | None = None,
    progress: bool | None = None,
) -> BenchResult:
    """Time NSGA-II's operators under each strategy, and check the device against the CPU.

    It needs no data. The whole study takes about ten minutes, most of them to compile. If it is
    interrupted, it writes and returns what it has measured. That, and any disagreement among the
    answers, gives a `Notice`.

    Args:
        quick: Whether to take one size, and to batch only the whole generation and what you name.
            It takes a minute or two, and times what it has as the whole study does.
        operators: Only these, of "random", "sampling", "repair", "evaluation", "survival",
            "ranking", "crowding", "ranking3", "crowding3", "selection", "crossover", "mutation"
            and "generation". Those with a 3 have three objectives.
        population: One or more sizes of a population. The first of `population`, `k` and `assets`
            make the base, from which each other value varies alone. If you give any of the three,
            those left out stay at 100, 10 and 225.
        k: One or more counts of holdings.
        assets: One or more sizes of the market.
        batches: How many runs to make at once, at the base. 1 leaves out the batches.
        selection: Your own `f(key, everyone)`, as `NSGA2` takes it, to time beside ours. This and
            the next four may also be a list of functions, or a dict of them by name.
        crossover: Your own `f(key, mother, father)`.
        mutation: Your own `f(key, x)`.
        repair: Your own `f(key, x)`.
        survival: Your own `f(key, one, everyone)`.
        device: Such as "cpu", "gpu", "gpu:1" or a `jax.Device`. By default it is JAX's.
        compile_for: "a100", to compile every algorithm for that GPU, and count its kernels, its
            round trips to the host and its memory. That needs JAX's CUDA plugin, and no GPU.
            Operators are then timed only if you give `quick`, operators, sizes or a device too.
            With `quick`, each algorithm is compiled for one problem.
        report: An HTML file for the page. Like `out`, it is checked before the work starts.
        out: A folder for the tables as CSV files.
        progress: Whether to show progress on standard error. By default it does so in a terminal.

    Returns:
        A `BenchResult`.

    Examples:
        >>> def average(key, mother, father):
        ...     return (mother + father) / 2
        >>> small = {"population": 8, "k": 3, "assets": 12, "batches": 4}
        >>> study = jm.bench(operators="crossover", crossover=average, **small)
        >>> study.tables["own"].index.tolist()
        [('crossover', 'built-in'), ('crossover', 'average')]
    """
    own = plan.own_operators(
        selection=selection,
        crossover=crossover,
        mutation=mutation,
        repair=repair,
        survival=survival,
    )
    of_timing = operators, population, k, assets, batches, device
    is_asked = switch("quick", quick) or own or any(each is not None for each in of_timing)
    if is_asked or compile_for is None:
        device = one_device(device)
        wanted = plan.sized(plan.standard(quick, device.platform), population, k, assets)
        wanted = plan.chosen(wanted, operators, batches, own)
    else:  # JAX is not started, since it complains of a plugin that can only compile
        wanted = plan.NO_TIMINGS
    study = Study(wanted, device, compile_for)
    if report is not None and (out is None or Path(report).parent != Path(out)):
        check_destination(report, REPORT_SUFFIXES)
    if out is not None:
        make_folder(out)
        if report is not None:
            check_destination(report, REPORT_SUFFIXES)

    try:
        carry_out(study, progress)
    finally:  # what was measured outlasts an error too
        result = BenchResult(found := study.findings)
        if found.has_any and out is not None:
            result.save(out)
        if found.has_any and report is not None:
            result.report(report)
    for line in wording.cautions(found) + [wording.verdict(found)] * (not result.agrees):
        notify(line)
    return result


def carry_out(study: Study, progress: bool | None) -> None:
    """All its steps, or those until Ctrl-C."""
    with (
        progress_bar("Bench", "step", len(study), progress) as show,
        first_ctrl_c(STOPPING, raises=False) as stop,
        closing(study.steps()) as steps,
    ):
        show(0)
        try:
            for done, _ in enumerate(steps, 1):
                show(done)
                if stop.is_set():
                    break
        except InputError:
            if not stop.is_set():  # Ctrl-C also ends the process that compiles for a GPU
                raise
