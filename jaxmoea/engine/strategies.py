"""The override of how kernels and batches are computed."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from contextvars import ContextVar
from typing import Any, NamedTuple

from jaxmoea.common.checks import is_number, one_of, whole_number
from jaxmoea_kernels.arrays.strategy import AUTO, SIDE
from jaxmoea_kernels.pareto.ranking import RANKING
from jaxmoea_kernels.solvers.quadratic import EVALUATION

NAMES = {
    "evaluation": tuple(EVALUATION.strategies),
    "ranking": tuple(RANKING.strategies),
    "batching": ("vmap", "map", "loop"),
}
MAX_CHUNK = 1_000_000


class Strategies(NamedTuple):
    """What has been asked for, as a value that can go to another thread or process."""

    evaluation: str = AUTO
    ranking: str = AUTO
    batching: str | int = AUTO
    side: str = AUTO  # of each choice between devices

    @contextmanager
    def in_force(self) -> Iterator[None]:
        token = _asked.set(self)
        try:
            with EVALUATION.asked(self.evaluation), RANKING.asked(self.ranking), SIDE(self.side):
                yield
        finally:
            _asked.reset(token)


_asked: ContextVar[Strategies] = ContextVar("strategies")


def asked() -> Strategies:
    return _asked.get(Strategies())


def strategies(
    *, evaluation: str | None = None, ranking: str | None = None, batching: str | int | None = None
) -> AbstractContextManager[None]:
    """Override the device's defaults within a `with` block, for this thread and its sweeps.

    One that is left out stays as it was, and "auto" is the default. Only `evaluation` can change
    a result, by its rounding.

    Args:
        evaluation: How a variance is computed. "gathered" reads the covariances of the assets that
            are held, and "dense" multiplies by the whole matrix.
        ranking: How fronts are found. "sort" orders the points first, "matrix" compares every pair
            once and keeps the answers, and "blocks" compares 256 points at a time with all.
        batching: How several runs are made: "vmap", "map" or "loop". "map" is `lax.map` over
            chunks of runs, and a number is the most runs under one `vmap`.

    Returns:
        A context manager. Blocks nest, and other strategies compile anew.

    Examples:
        >>> problem, algorithm = jm.benchmark("zdt1", 4), jm.NSGA2(20, 10)
        >>> with jm.strategies(batching="loop"):
        ...     front = jm.solve(problem, algorithm)
        >>> np.array_equal(front.objectives, jm.solve(problem, algorithm).objectives)
        True
    """
    given = {"evaluation": evaluation, "ranking": ranking, "batching": batching}
    checked = {name: _checked(name, value) for name, value in given.items() if value is not None}
    return _changed(checked)


def as_on_gpu() -> AbstractContextManager[None]:
    """Within this block, and in its sweeps, any device runs the kernels that a GPU would."""
    return _changed({"side": "gpu"})


@contextmanager
def _changed(changes: dict[str, Any]) -> Iterator[None]:
    with asked()._replace(**changes).in_force():
        yield


def _checked(name: str, value: Any) -> str | int | None:
    if name == "batching" and is_number(value):
        return whole_number("A chunk of batching", value, 1, MAX_CHUNK)
    return one_of(name, value, (AUTO, *NAMES[name]))
