"""What a proof is asked for, and what it gives."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxmoea.common.checks import real_number, settle, switch, whole_number
from jaxmoea.errors import InputError
from jaxmoea.portfolio.risks.risk import Risk

OPTIMAL = 1e-4  # a portfolio with no larger gap is called proven optimal
SECONDS, MEMORY = 60.0, 2.5e8


class NoProof(InputError, AttributeError):
    """As an `AttributeError`, it lets tools that read every attribute pass over the figure."""


@dataclass(frozen=True)
class Terms:
    """As `prove` describes them."""

    gap: float = OPTIMAL
    seconds: float | None = SECONDS
    nodes: int | None = None
    memory: float = MEMORY
    improve: bool = True

    def __post_init__(self) -> None:
        settle(self, gap=real_number("gap", self.gap, 0, 1))
        settle(self, memory=real_number("memory", self.memory, 1e5, 1e13))
        settle(self, improve=switch("improve", self.improve))
        if self.seconds is not None:
            settle(self, seconds=real_number("seconds", self.seconds, 0, 1e9))
        if self.nodes is not None:
            settle(self, nodes=whole_number("nodes", self.nodes, 0, 10**15))


class Proof(NamedTuple):
    """Each has an entry for each portfolio."""

    lower_bound: np.ndarray
    gap: np.ndarray

    def select(self, which: np.ndarray | slice | list[int]) -> "Proof":
        return Proof(*(array[which] for array in self))


def check_provable(risk: Risk) -> None:
    if not risk.is_quadratic:
        raise NoProof(
            f"Only variance and tracking error can be proven, and this problem's risk is "
            f"{risk.noun}. Solve it with one of those, or compare several seeds instead."
        )
