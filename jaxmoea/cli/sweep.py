"""What `jaxmoea sweep` does with its options."""

import time
from types import SimpleNamespace as Options

from jaxmoea.cli import inputs, values
from jaxmoea.cli.constraints import constraints, notice_never_bought
from jaxmoea.cli.grids import check_not_fixed, executor_at
from jaxmoea.cli.inputs import say
from jaxmoea.cli.markets import read_market
from jaxmoea.cli.proof import proof_terms
from jaxmoea.common.checks import real_number
from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.frontiers import TABLE_SUFFIXES
from jaxmoea.kinds.protocol import PackedProblem
from jaxmoea.market.market import Market
from jaxmoea.portfolio.risks.names import risk_of
from jaxmoea.portfolio.spec import spec_of
from jaxmoea.report.sweep_proofs import proof_sentences, proof_table
from jaxmoea.report.terminal import print_table, summary_table
from jaxmoea.report.units import Units
from jaxmoea.report.wording import PLOT_SUFFIXES, REPORT_SUFFIXES, describe_reference
from jaxmoea.sweeps.runs import Runs
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.study import ONLY
from jaxmoea.sweeps.sweep import run_study


def run_sweep(options: Options) -> None:
    algorithms = inputs.algorithms(values.items(options.algorithm or ["memetic"]), options)
    grid, seeds = values.grid(options.vary), values.seeds(options.seeds)
    given = vars(options) | inputs.settings(options)
    check_not_fixed(grid, given)
    if "points" in grid and given["targets"]:
        notify("--targets places the portfolios, so varying points has no effect. Drop one.")
    terms = proof_terms(options)
    megabytes, reference = real_number("--memory", options.memory, 1), None
    if options.reference is not None:
        reference = [values.rate("--reference", x) for x in values.items([options.reference])]
    inputs.check_outputs(
        options,
        (options.out, TABLE_SUFFIXES),
        (options.plot, PLOT_SUFFIXES),
        (options.report, REPORT_SUFFIXES),
    )
    notices: list[str] = []
    with inputs.kept_notices(notices):
        markets = _markets(options)
        found = {n: constraints(m, options, grid) for n, m in markets.items()}
        arguments = {name: own.arguments for name, own in found.items()}
    risks = {name: risk_of(arguments[name]["risk"], market) for name, market in markets.items()}
    problems = {n: PackedProblem(spec_of(m, arguments[n]), m, risks[n]) for n, m in markets.items()}

    began = time.perf_counter()
    with executor_at(options.scheduler, device := inputs.device(options)) as executor:
        runs = run_study(
            problems,
            algorithms if algorithms[1:] else algorithms[0],
            grid,
            seeds,
            Store(options.store),
            executor,
            history=options.history,
            reference=reference,
            memory=megabytes * 1e6,
            progress=True,
            device=device,
            terms=terms,
        )
    runs = runs.timed() if options.timed else runs
    units = Units.of(markets.values(), risk=next(iter(risks.values())))
    _show(runs, time.perf_counter() - began, units)
    if floored := [name for own in found.values() for name in own.floored]:
        seed = int(runs.table["seed"].min())  # all the fronts might not fit in memory
        fronts = runs.fronts(seed=seed)
        with inputs.kept_notices(notices):
            weights = (front.weights for front in fronts)
            notice_never_bought(floored if fronts else (), weights, f"of seed {seed}")
    _write(
        runs, options, [*(line for market in markets.values() for line in market.notes), *notices]
    )


def _markets(options: Options) -> dict[str, Market]:
    sources = {ONLY: options.files}
    if options.separate and (options.demo or options.loadings):
        source = "--demo" if options.demo else "--loadings"
        notify(f"--separate compares files, and has no effect with {source}.")
    if options.separate and options.files:
        sources = {path.stem: [path] for path in options.files}
        if len(sources) < len(options.files) or ONLY in sources:
            raise InputError("--separate names each market after its file. Give them other names.")
    return {name: read_market(files, options) for name, files in sources.items()}


def _show(runs: Runs, seconds: float, units: Units) -> None:
    summary = runs.summary()
    print_table(summary_table(summary, runs.axes, risk := units.risk))
    is_unscaled = units.row != units.period and not risk.is_square
    unscaled = f" {risk.title} is not annualized." if is_unscaled else ""
    say(
        f"Figures are medians over the seeds, {units.per}. Hypervolumes are measured from "
        f"{describe_reference(runs.reference, risk)}.{unscaled}"
    )
    refused = summary["reason"][summary["status"] != "ok"]
    if len(refused):
        say(f"{len(refused):,} of {len(summary):,} cells are infeasible. The first:")
        say(f"  {refused.iat[0]}")
    if sentences := proof_sentences(runs, risk):
        print_table(proof_table(summary, runs.axes))
        for sentence in sentences:
            say(sentence)
    say(f"Runs: {len(runs):,}, after {seconds:.1f} s.")


def _write(runs: Runs, options: Options, notes: list[str]) -> None:
    for path in options.out or ():
        runs.save(path)
    for path in options.plot or ():
        runs.plot(path)
    for path in options.report or ():
        runs.report(path, notes=notes)
    written = options.store and [options.store], options.out, options.plot, options.report
    inputs.say_written(*written, advice="--store FOLDER keeps the runs")
