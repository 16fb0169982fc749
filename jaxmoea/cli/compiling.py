"""What `jaxmoea compile` does with its options."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import SimpleNamespace as Options

import jaxmoea as jm
from jaxmoea.cli import cache, inputs, values
from jaxmoea.cli.constraints import constraints
from jaxmoea.cli.inputs import say
from jaxmoea.cli.markets import generated, read_market
from jaxmoea.common.checks import whole_number
from jaxmoea.common.progress import compilation_shown
from jaxmoea.common.text import counted
from jaxmoea.engine import devices
from jaxmoea.engine.driver import Evolution, Job
from jaxmoea.errors import InputError, notify
from jaxmoea.kinds.solving import check_problem, prepare
from jaxmoea.market.moments import MAX_ASSETS
from jaxmoea.portfolio.padding import ASSETS
from jaxmoea.portfolio.proof.proving import compile_proof


def run_compile(options: Options) -> None:
    if not options.cache:
        raise InputError("--no-cache would keep nothing of what this compiles. Drop it.")
    kept, device = cache.the_cache(), devices.one_device(inputs.device(options))
    algorithms = inputs.algorithms(values.items(options.algorithm or ["memetic"]), options)
    counts: list[str | None] = [*values.items([options.k or ""])] or [None]
    for text in counts:
        values.count_range(text)  # before the work that would be lost
    say(f"Device: {devices.in_words([device])}")
    for market in _markets(options):
        for k in counts:
            arguments, _ = constraints(market, Options(**vars(options) | {"k": k}))
            problem = jm.Problem(market, **arguments)
            shape = counted(len(market), "asset") + (f" and k {k}" if k else "")
            if options.prove:
                with _announced(f"The proof for {shape}"):
                    compile_proof(problem, device)
            for algorithm in algorithms:
                with _announced(f"{type(algorithm).__name__} for {shape}"):
                    search, space, _ = prepare(check_problem(problem), algorithm)
                    Evolution(Job(search, space, 0), device=device).compile()
    cache.show(kept)


@contextmanager
def _announced(program: str) -> Iterator[None]:
    began = time.perf_counter()
    with compilation_shown():
        yield
    say(f"{program}: ready in {time.perf_counter() - began:.1f} s.")


def _markets(options: Options) -> Iterator[jm.Market]:
    sources = options.files, options.demo, options.loadings
    if bool(options.size) == any(sources):
        raise InputError("Give a market's file, or --size and a number of assets, and not both.")
    if not options.size:
        yield read_market(options.files, options)
        return
    sizes = sorted({size for text in values.items(options.size) for size in _sizes(text)})
    if options.k is None:
        notify("With no --k, the program depends on the market's numbers. Give --k, or a file.")
    yield from (generated(size, options) for size in sizes)


def _sizes(text: str) -> list[int]:
    """Of a range, one count for each size that markets are padded to."""
    ends = values.pair("--size", text, "100 or 20:200") if values.is_pair(text) else [text]
    first, last = (
        whole_number("--size", values.count("--size", end), 2, MAX_ASSETS)
        for end in (ends[0], ends[-1])
    )
    if first > last:
        raise InputError(f"--size {text} has no count in it. Give {last}:{first}.")
    return [*(step for step in ASSETS if first <= step < last), last]
