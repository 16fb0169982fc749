"""The one place where the kind of a problem, or of a stored spec, is decided."""

from typing import Any

from jaxmoea.errors import InputError
from jaxmoea.kinds.box.kind import BoxKind
from jaxmoea.kinds.portfolio.kind import PortfolioKind
from jaxmoea.kinds.protocol import ProblemKind, Spec
from jaxmoea.portfolio.problem import not_a_problem

AnyKind = ProblemKind[Any, Any]

KINDS: list[AnyKind] = [PortfolioKind(), BoxKind()]


def kind_of(problem: object) -> AnyKind:
    for kind in KINDS:
        if isinstance(problem, kind.problem_type):
            return kind
    if callable(problem):
        raise InputError("A function needs bounds. Use BoxProblem(function, lower, upper).")
    raise not_a_problem(problem)


def kind_of_spec(spec: Spec) -> AnyKind:
    for kind in KINDS:
        if kind.spec_key in spec:
            return kind
    raise InputError("The stored problem is of no kind that this version knows. Upgrade jaxmoea.")
