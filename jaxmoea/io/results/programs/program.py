"""A mixed-integer program with names, whose objective is linear but for a sum of squares."""

import json
import re
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

PERCENT = 100.0  # solvers' tolerances are absolute, so weights in percent make them finer
IN_NAME, IN_NOTE = 24, 160  # the most characters of a user's text


class Variable(NamedTuple):
    """It adds `cost` x + `square` x² to the objective."""

    name: str
    lower: float = 0.0
    upper: float = np.inf
    is_whole: bool = False
    cost: float = 0.0
    square: float = 0.0

    @property
    def is_binary(self) -> bool:
        return self.is_whole and (self.lower, self.upper) == (0, 1)


class Constraint(NamedTuple):
    name: str
    variables: np.ndarray  # positions, none twice
    coefficients: np.ndarray
    sense: str  # "=", ">=" or "<="
    limit: float


@dataclass
class Program:
    variables: list[Variable] = field(default_factory=list)
    constraints: list[Constraint] = field(default_factory=list)
    meanings: dict[str, str] = field(default_factory=dict)  # of the kinds of name

    def add(self, variable: Variable) -> int:
        self.variables.append(variable)
        return len(self.variables) - 1

    def require(
        self,
        name: str,
        variables: ArrayLike,
        coefficients: ArrayLike,
        lower: float = -np.inf,
        upper: float = np.inf,
    ) -> None:
        """A range becomes two constraints, since LP readers do not agree on how one is written."""
        own, values = np.broadcast_arrays(np.asarray(variables, int), np.asarray(coefficients))
        terms = own[values != 0], values[values != 0].astype(float)
        sides = (
            [("", "=", lower)] if lower == upper else [("_min", ">=", lower), ("_max", "<=", upper)]
        )
        sides = [side for side in sides if np.isfinite(side[2])]
        for ending, sense, limit in sides:
            self.constraints.append(
                Constraint(name + ending * (len(sides) > 1), *terms, sense, limit)
            )


def labelled(stem: str, text: str) -> str:
    """A name that every reader takes. The stem alone makes it distinct, and no keyword."""
    return "_".join([stem, *re.findall("[A-Za-z0-9]+", text)])[: len(stem) + 1 + IN_NAME]


def quoted(text: str) -> str:
    """A user's text for a comment: in ASCII, on one line, and short."""
    whole = json.dumps(text)
    return whole if len(whole) <= IN_NOTE else f"{whole[:IN_NOTE]}..."
