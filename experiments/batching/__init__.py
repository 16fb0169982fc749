"""The timings of `jaxmoea bench`, as Markdown and pictures."""

from pathlib import Path

from experiments.batching import figures
from jaxmoea.common.progress import progress_bar
from jaxmoea.engine.devices import one_device
from jaxmoea.measuring.operators import EVALUATION
from jaxmoea.measuring.plan import Effort, Plan, Size, standard
from jaxmoea.measuring.study import Study

UNOPTIMIZED = {"xla_backend_optimization_level": 0, "xla_cpu_use_fusion_emitters": False}
# Its code is not optimized, so its times say nothing.
TINY = Plan(
    Size(population=8, K=3, N=12),
    {},
    (40,),
    Effort(generations=3, seconds=0, passes=1, compiler_options=UNOPTIMIZED),
    batched=(EVALUATION.name,),
)


def main(quick: bool, out: Path) -> None:
    device = one_device()
    plan = TINY if quick else standard(False, device.platform)
    study = Study(plan._replace(checks=False), device)
    with progress_bar("Batching", "step", len(study), True) as show:
        for done, _ in enumerate(study.steps(), 1):
            show(done)
    figures.write(study.findings, quick, out)
