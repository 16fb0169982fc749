"""`sweep` and `load_runs`."""

from collections.abc import Iterable, Mapping, Sequence
from os import PathLike
from typing import Any

from jaxmoea.box.problem import BoxProblem
from jaxmoea.engine.devices import Device
from jaxmoea.engine.host import on_host
from jaxmoea.kinds.solving import AnySettings
from jaxmoea.portfolio.problem import Problem
from jaxmoea.portfolio.proof.terms import Terms
from jaxmoea.sweeps.execution import execute
from jaxmoea.sweeps.index import Index
from jaxmoea.sweeps.planning import Problems, packed_problems, plan_of, terms_of
from jaxmoea.sweeps.proving import review_proofs
from jaxmoea.sweeps.references import review
from jaxmoea.sweeps.runs import Runs
from jaxmoea.sweeps.store import Store
from jaxmoea.sweeps.stored_runs import StoredRuns


def sweep(
    problem: Problem | BoxProblem | Mapping[str, Problem | BoxProblem],
    algorithm: AnySettings | Sequence[AnySettings] | Mapping[str, AnySettings] | None = None,
    grid: Mapping[str, Iterable[Any]] | None = None,
    seeds: int | Iterable[int] = 1,
    store: str | PathLike[str] | None = None,
    executor: Any = None,
    *,
    history: int = False,
    reference: Sequence[float] | Mapping[str, Sequence[float]] | None = None,
    memory: float = 1e9,
    progress: bool | None = None,
    device: Device | Sequence[Device] = None,
    prove: bool | Mapping[str, float | None] = False,
) -> Runs:
    """Solve every cell of a grid with every seed.

    A cell whose constraints cannot hold gets the status `infeasible` and a reason, and the rest go
    on.

    Args:
        problem: A problem, or a dict of several of one kind by name. A dict adds the axis
            `market`, or for box problems `problem`.
        algorithm: By default that of `solve`. A list, or a dict by name, adds the axis
            `algorithm`.
        grid: The values to try, by axis. An axis is a setting of the algorithm, or one of `k`,
            `min_weight`, `max_weight`, `lot`, `group_min` and `group_max` (`group_max:Tech` for
            one group), or one of the `strategies`: `evaluation`, `ranking` and `batching`.
        seeds: A count, or the seeds themselves.
        store: A folder that keeps the runs. The same call then does only what is missing, and
            more seeds or values extend it. Without one, the runs last as long as the result.
        executor: A Dask `Client` or a `concurrent.futures.Executor`. By default the runs are made
            on this machine's devices.
        history: Record the hypervolume every so many generations; True means 10.
        reference: The point that hypervolumes are measured from: a risk and a return, and the
            holdings if they are an objective. For box problems it is a value of each objective, or
            a dict of those by problem. By default it lies just past every portfolio, or just past
            the true front, or else the best points of the first runs. Points beyond it give a
            `Notice`.
        memory: The most bytes that one worker's batch may take on its device, with the market.
        progress: Whether to show progress on standard error. By default it does so in a terminal.
        device: Where to run: "cpu", "gpu" for every GPU, "gpu:1", a `jax.Device`, or a list of
            those. By default it is every device of JAX's default kind. With an executor it is
            "cpu" or "gpu", and by default each worker uses what it has.
        prove: Give each portfolio a lower bound and a gap, as `jm.prove` does, but leave the
            portfolios as the runs found them. A dict gives `gap`, `seconds`, `nodes` or `memory`
            for each run's proof. Runs that the store has already are proven and not repeated.

    Returns:
        The runs that this call asked for, though the store may have more.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> jm.sweep(problem, jm.NSGA2(20, 10), {"k": [8, 10]}, seeds=2, store="runs")
        Runs(4 runs in 2 cells)
        >>> small = jm.Problem(jm.random_market(8), k=3)
        >>> runs = jm.sweep(small, jm.Memetic(points=5), prove={"seconds": 10})
        >>> list(runs.table)[-3:]
        ['median_gap', 'worst_gap', 'optimal_share']
    """
    with on_host():
        problems = packed_problems(problem)
    return run_study(
        problems,
        algorithm,
        {} if grid is None else grid,
        seeds,
        Store(store),
        executor,
        history=history,
        reference=reference,
        memory=memory,
        progress=progress,
        device=device,
        terms=terms_of(prove),
    )


def run_study(
    problems: Problems,
    algorithm: object,
    grid: object,
    seeds: object,
    store: Store,
    executor: object,
    *,
    history: int,
    reference: object,
    memory: float,
    progress: bool | None,
    device: object,
    terms: Terms | None,
) -> Runs:
    """`sweep` of packed problems, which need not be feasible until the grid has completed them."""
    with on_host():
        plan = plan_of(problems, algorithm, grid, seeds, history, reference, terms)
    return _reviewed(execute(plan, store, executor, memory, progress, device), terms)


def load_runs(store: str | PathLike[str]) -> Runs:
    """Open all the runs in a store, which may be unfinished or still being written.

    It needs none of the user's code. Damaged runs are left out, with a `Notice`.

    Args:
        store: The folder that `sweep` was given.

    Examples:
        >>> problem = jm.Problem(jm.random_market(), k=10)
        >>> runs = jm.sweep(problem, jm.NSGA2(20, 10), seeds=2, store="kept")
        >>> jm.load_runs("kept").table.equals(runs.table)
        True
    """
    opened = Store(store)
    return _reviewed(StoredRuns(opened, Index(opened.study(), opened.chunks(mend=False))))


def _reviewed(runs: StoredRuns, terms: Terms | None = None) -> Runs:
    runs = runs.with_proofs(is_asked=terms is not None)
    review(runs)
    review_proofs(runs, terms)
    return Runs(runs)
