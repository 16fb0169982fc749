"""What `jaxmoea sweep` does with its options."""

import time
from contextlib import AbstractContextManager, nullcontext
from types import SimpleNamespace as Options
from typing import Any

import jax

from jaxmoea import recipes
from jaxmoea.cli import inputs, values
from jaxmoea.cli.cache import use_private_cache
from jaxmoea.cli.inputs import say
from jaxmoea.errors import InputError, listing
from jaxmoea.io.frontiers import TABLE_SUFFIXES
from jaxmoea.portfolio.market import Market
from jaxmoea.portfolio.objectives import risk_of
from jaxmoea.report.terminal import print_table, summary_table
from jaxmoea.report.wording import PLOT_SUFFIXES, REPORT_SUFFIXES, describe_reference
from jaxmoea.sweeps.running import run_study
from jaxmoea.sweeps.runs import Runs
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY

CONNECT_SECONDS = 10


def run_sweep(options: Options) -> None:
    algorithms = inputs.algorithms(values.items(options.algorithm or ["memetic"]), options)
    grid, seeds = values.grid(options.vary), values.seeds(options.seeds)
    given = vars(options) | inputs.settings(options)
    if fixed := [axis for axis in grid if given.get(axis) is not None]:
        raise InputError(f"--{fixed[0].replace('_', '-')} is both given and varied. Drop one.")
    inputs.check_outputs(
        options,
        (options.out, TABLE_SUFFIXES),
        (options.plot, PLOT_SUFFIXES),
        (options.report, REPORT_SUFFIXES),
    )
    classes_vary = any(axis.startswith("group_") for axis in grid)
    with inputs.kept_notices() as notices:
        markets = _markets(options)
        arguments = {n: inputs.constraints(m, options, classes_vary) for n, m in markets.items()}
    for axis in "min_weight", "max_weight":
        if axis in grid and any(own[axis] is not None for own in arguments.values()):
            raise InputError(
                f"Varying {axis.replace('_', '-')} would replace the assets' own bounds. Drop one."
            )
    problems = {n: (recipes.recipe_of(m, arguments[n]), m) for n, m in markets.items()}
    if options.cache:
        use_private_cache()

    began = time.perf_counter()
    with _executor(options.scheduler) as executor:
        runs = run_study(
            problems,
            algorithms if algorithms[1:] else algorithms[0],
            grid,
            seeds,
            Store(options.store),
            executor,
            history=options.history,
            reference=None,
            memory=options.memory * 1e6,
            progress=True,
            risks=[risk_of(arguments[name]["risk"], market) for name, market in markets.items()],
        )
    _show(runs, time.perf_counter() - began, "year" if inputs.is_annual(options) else "period")
    _write(
        runs, options, [*(line for market in markets.values() for line in market.notes), *notices]
    )


def _markets(options: Options) -> dict[str, Market]:
    sources = {ONLY: options.files}
    if options.separate and options.files:
        sources = {path.stem: [path] for path in options.files}
        if len(sources) < len(options.files) or ONLY in sources:
            raise InputError("--separate names each market after its file. Give them other names.")
    return {name: inputs.read_market(files, options) for name, files in sources.items()}


def _executor(address: str | None) -> AbstractContextManager[Any]:
    if address is None:
        devices = jax.local_devices()
        say(f"Devices: {listing(devices)} ({devices[0].device_kind})")
        return nullcontext()
    try:
        from distributed import Client
    except ImportError:
        raise InputError("--scheduler needs Dask: pip install 'jaxmoea[dask]'.") from None
    try:
        client = Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address}: {error}. Start one with `dask scheduler`."
        ) from None
    workers = len(client.nthreads())
    say(f"Cluster: {address}, {workers} workers" + ("" if workers else "; waiting for one"))
    return client


def _show(runs: Runs, seconds: float, period: str) -> None:
    summary = runs.summary()
    print_table(summary_table(summary, runs.axes, risk := runs._study.risk))
    unscaled = f" {risk.title} is not annualized." * (period == "year" and not risk.is_square)
    say(
        f"Figures are medians over the seeds, per {period}. Hypervolumes are measured from "
        f"{describe_reference(runs.reference, risk)}.{unscaled}"
    )
    refused = summary["reason"][summary["status"] != "ok"]
    if len(refused):
        say(f"{len(refused):,} of {len(summary):,} cells are infeasible. The first:")
        say(f"  {refused.iat[0]}")
    say(f"Runs: {len(runs):,}, after {seconds:.1f} s.")


def _write(runs: Runs, options: Options, notes: list[str]) -> None:
    if options.out:
        runs.save(options.out)
    if options.plot:
        runs.plot(options.plot)
    if options.report:
        runs.report(options.report, notes=notes)
    written = list(filter(None, (options.store, options.out, options.plot, options.report)))
    say(
        f"Wrote {listing(written)}." if written else "Wrote nothing: --store FOLDER keeps the runs."
    )
