"""Every operator under every strategy, on the device that JAX finds.

Population, K, N and the batch each vary alone, from one base.
"""

import os
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import jax
import pandas as pd

from experiments.batching import figures
from experiments.batching.bench import Bench, Effort, Program, Row, Size
from experiments.batching.operators import EVALUATION, OPERATORS, Operator
from jaxmoea.engine.driver import WIDEST_VECTORS


class Plan(NamedTuple):
    base: Size
    others: dict[str, tuple[int, ...]]
    batches: tuple[int, ...]
    batched: tuple[Operator, ...]
    effort: Effort


FULL = Plan(
    Size(population=100, K=10, N=225),
    {"population": (1000, 10_000), "K": (30, 100), "N": (31, 2196)},
    (32, 256),
    OPERATORS,
    Effort(generations=100, seconds=0.1, compiler_options=WIDEST_VECTORS),
)
GPU_BATCH = 2048  # beyond one chunk of "map"
# Its code is not optimized, so its times say nothing.
QUICK = Plan(
    Size(population=8, K=3, N=12),
    {},
    (40,),
    (EVALUATION,),
    Effort(3, 0, {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}),
)


def main(quick: bool, out: Path) -> None:
    plan = QUICK if quick else FULL
    if not quick and jax.default_backend() != "cpu":
        plan = plan._replace(batches=(*plan.batches, GPU_BATCH))
    with jax.enable_x64(True):  # as in the engine
        timings = pd.DataFrame(_measured(plan))
    figures.write(timings, plan.base, _device(), quick, out)


def _measured(plan: Plan) -> Iterator[Row]:
    programs: dict[object, Program] = {}
    print(f"Timing {plan.base} alone and in batches", file=sys.stderr)
    bench = Bench(plan.base, plan.effort, programs)
    for batch in 1, *plan.batches:
        for operator in OPERATORS if batch == 1 else plan.batched:
            yield from bench.operator(operator, batch)
        if batch == 1 or plan.batched == OPERATORS:
            yield from bench.generation(batch)
    for axis, values in plan.others.items():
        for value in values:
            print(f"Timing {axis} = {value:,}", file=sys.stderr)
            bench = Bench(plan.base._replace(**{axis: value}), plan.effort, programs)
            for operator in OPERATORS:
                yield from bench.operator(operator, 1)
            yield from bench.generation(1)


def _device() -> str:
    device = jax.local_devices()[0]
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    name = f"CPU, cores: {cores}" if device.platform == "cpu" else device.device_kind
    return f"{name}; JAX {jax.__version__}"
