"""The options of `jaxmoea bench`."""

from pathlib import Path
from types import SimpleNamespace
from typing import Annotated, Any

from jaxmoea.cli.options import OUTPUT, option

STUDY, SIZES, OWN = "Study", "Sizes: the first is the base, and each other varies alone", "Your own"
OPERATORS = (
    "random, sampling, repair, evaluation, survival, ranking, crowding, ranking3, crowding3, "
    "selection, crossover, mutation or generation"
)

Several = list[str] | None


def _own(arguments: str) -> Any:
    return option(OWN, f"Time this f({arguments}) beside ours.", "FILE.py:NAME")


def bench(
    quick: Annotated[
        bool, option(STUDY, "One size and one batch, in a minute or two.", None, "--quick")
    ] = False,
    operators: Annotated[Several, option(STUDY, f"Only these: {OPERATORS}.", "A,B")] = None,
    device: Annotated[
        str | None, option(STUDY, "Such as cpu, gpu or gpu:1; by default JAX's first.", "NAME")
    ] = None,
    compile_for: Annotated[
        str | None, option(STUDY, "Give the compiler's figures for this GPU: a100.", "GPU")
    ] = None,
    population: Annotated[Several, option(SIZES, "Individuals; the base is 100.", "N,M")] = None,
    k: Annotated[Several, option(SIZES, "Holdings; the base is 10.", "N,M")] = None,
    assets: Annotated[Several, option(SIZES, "The market's size; the base is 225.", "N,M")] = None,
    batches: Annotated[Several, option(STUDY, "Runs in a batch; 1 for no batches.", "N,M")] = None,
    selection: Annotated[Several, _own("key, everyone")] = None,
    crossover: Annotated[Several, _own("key, mother, father")] = None,
    mutation: Annotated[Several, _own("key, x")] = None,
    repair: Annotated[Several, _own("key, x")] = None,
    survival: Annotated[Several, _own("key, one, everyone")] = None,
    report: Annotated[
        Path | None, option(OUTPUT, "The page; by default bench.html or bench-quick.html.", "FILE")
    ] = None,
    out: Annotated[
        Path | None, option(OUTPUT, "Write each table here as CSV, and the page too.", "FOLDER")
    ] = None,
) -> None:
    """Time NSGA-II's operators under each strategy, and check the device against the CPU.

    It needs no data. The whole study takes about ten minutes; Ctrl-C keeps what has been measured.

    It exits with 1 if any answers disagree.
    """
    options = SimpleNamespace(**locals())
    from jaxmoea.cli.bench import run_bench

    run_bench(options)
