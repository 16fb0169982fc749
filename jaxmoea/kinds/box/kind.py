"""How a box problem is solved, stored and swept. Its payload is the whole problem."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from jaxmoea.algorithms.parts.settings import load_of
from jaxmoea.analysis.extent import just_past
from jaxmoea.box.front import BoxFront, efficient, nonempty
from jaxmoea.box.problem import BoxProblem, function_of, traced
from jaxmoea.box.space import BoxSpace
from jaxmoea.custom.confirming import Mismatch
from jaxmoea.engine.protocols import Genomes, Prepared
from jaxmoea.errors import notify
from jaxmoea.kinds.box.columns import BoxColumns
from jaxmoea.kinds.parts import agree, digest
from jaxmoea.kinds.protocol import PackedProblem, ProblemKind, ReadMarket, Spec

STORED_KEYS = {"function", "lower", "upper", "objectives", "dtype", "true_front", "reference"}


class BoxKind(ProblemKind[BoxProblem, BoxFront]):
    problem_type = BoxProblem
    spec_key = "function"
    title = "box problems"
    why_no_plots = (
        "Plots and reports are for portfolios. Draw a box sweep from its table, history() or "
        "front(...).to_frame(), with pandas."
    )

    def checked(self, problem: BoxProblem) -> BoxProblem:
        return traced(problem)

    def has_function(self, problem: BoxProblem) -> bool:
        return problem.function is not None

    def prepare(self, problem: BoxProblem, settings: Any, notices: bool) -> Prepared:
        load = load_of(settings)
        each = 12 * len(problem.lower) + 20 * problem.objectives
        compared = 0 if problem.objectives == 2 else 2 * min(load.genomes, 128)
        numbers = load.genomes * (each + compared) + load.numbers
        return Prepared(settings, BoxSpace.of(problem), np.dtype(problem.dtype).itemsize * numbers)

    def finish(self, problem: BoxProblem, found: Any) -> BoxFront:
        points, claimed = _as_rows(found)
        return efficient(points, function_of(problem).confirmed(points, claimed))

    def finish_search(
        self, problem: BoxProblem, genomes: Genomes, objectives: np.ndarray
    ) -> BoxFront:
        if self.has_function(problem):
            try:
                return self.finish(problem, (genomes, objectives))
            except Mismatch as mismatch:
                notify(f"{mismatch.finding} The front has the objectives that the state holds.")
        return efficient(*_as_rows((genomes, objectives)))

    def front(self, problem: BoxProblem, result: BoxFront) -> BoxFront:
        return nonempty(result)

    def spec(self, problem: BoxProblem) -> Spec:
        program, front = function_of(problem).program, problem.true_front
        return {
            "function": program and program.digest,
            "lower": problem.lower.tolist(),
            "upper": problem.upper.tolist(),
            "objectives": problem.objectives,
            "dtype": problem.dtype,
            "true_front": front and digest(front.objectives.astype("float32").tolist()),
        }

    def is_whole(self, spec: Spec) -> bool:
        return spec.keys() >= STORED_KEYS

    def has_digest(self, spec: Spec) -> bool:
        return bool(spec["function"])

    def with_digest(self, stored: Spec, given: Spec) -> Spec:
        return stored | {"function": given["function"]}

    def reproduces_found(self, problem: BoxProblem, found: Any) -> bool:
        return _gives(problem, *_as_rows(found))

    def reproduces_result(self, problem: PackedProblem, result: BoxFront) -> bool:
        box, variables, objectives = problem.payload, result.variables, result.objectives
        fits = (variables.shape[1], objectives.shape[1]) == (len(box.lower), box.objectives)
        return fits and _gives(box, variables, objectives)

    def function_in(self, payload: BoxProblem) -> object:
        return payload.function

    def columns(self, spec: Spec) -> BoxColumns:
        return BoxColumns()

    def contradiction(self, spec: Spec, result: BoxFront, read: ReadMarket) -> str | None:
        fits = result.objectives.shape[1] == spec["objectives"]
        return None if fits else "the runs have other objectives"

    def reference_parts(self, spec: Spec) -> tuple[int, str]:
        return spec["objectives"], f"{spec['objectives']} objectives"

    def default_reference(self, problems: Sequence[PackedProblem]) -> list[float] | None:
        (problem,) = problems
        known = problem.payload.true_front
        return None if known is None else just_past(known.objectives).tolist()

    def typical_objectives(self, payload: BoxProblem) -> np.ndarray:
        return function_of(payload).at_probes()

    def knows_extent(self, spec: Spec) -> bool:
        return bool(spec["true_front"])


def _as_rows(found: Any) -> tuple[np.ndarray, np.ndarray]:
    """The engine has a column for each individual, and the host a row."""
    variables, objectives = found
    return np.asarray(variables).T, np.asarray(objectives).T


def _gives(problem: BoxProblem, variables: np.ndarray, objectives: np.ndarray) -> bool:
    """Whether the function gives these rows of objectives, but for rounding."""
    found = function_of(problem).at(variables.astype(problem.dtype))
    finite = np.isfinite(objectives).all(1)
    return agree(found[finite], objectives[finite])
