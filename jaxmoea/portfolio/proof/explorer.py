"""The compiled search of a tree, with its stack on the device."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import jax
import numpy as np

from jaxmoea.engine import compiler
from jaxmoea.engine.batching import nodes_for
from jaxmoea.engine.devices import Device
from jaxmoea.engine.programs import precisely
from jaxmoea.portfolio.proof.budget import Budget, Spent
from jaxmoea.portfolio.proof.choices import Choices
from jaxmoea_kernels.bounds.admm import Iterate, Parts
from jaxmoea_kernels.bounds.nodes import Nodes, Task
from jaxmoea_kernels.bounds.tree import SPARE, Explored, Tally, explore

BAND = 16  # targets that share a tree and a split
DEPTH = 64  # populations that the stack holds at first, if the memory allows


@dataclass(frozen=True)
class _Explore:
    name, is_batch, merges = "explore", True, False

    @precisely
    def __call__(self, task: Task, quadratic: Any, *rest: Any) -> Any:
        return explore(task, quadratic.times, *rest)


class Explorer:
    """It holds one tree at a time."""

    def __init__(self, quadratic: Any, budget: Budget, memory: float, device: Device) -> None:
        self._budget, self._memory, self._device = budget, memory, device
        # The program has the other terms, so both risks run the same code.
        self._quadratic = replace(quadratic, linear=None, constant=None)
        self._types: Any = None
        self._depth = DEPTH

    def blank(self, choices: Choices, dtype: type) -> Nodes:
        """A population of nodes with no target, as rows."""
        one = _blank(choices, dtype, 1)
        room = self._memory // sum(leaf.nbytes for leaf in jax.tree.leaves(one))
        size = nodes_for(self._device)
        while size > BAND and room < size * DEPTH:
            size //= 2
        if room < size * SPARE:
            raise Spent("memory")
        self.size, self._deepest = size, int(room // size)
        return _blank(choices, dtype, size)

    def enlarge(self) -> bool:
        """Give the next trees a deeper stack, if the memory allows."""
        if can := self._depth < self._deepest:
            self._depth *= 4
        return can

    @jax.enable_x64(True)
    def begin(self, task: Task, first: Nodes, waiting: int) -> None:
        """With so many nodes at the start of a population."""
        self._task, self._quadratic = jax.device_put((task, self._quadratic), self._device)
        none, settled, demand = np.int32(0), np.full(BAND, np.inf), np.zeros_like(task.steps.own)
        self.tally = Tally(np.int32(waiting), none, none, settled, demand, demand[:2], np.False_)
        self._first = first
        room = self.size * min(self._depth, self._deepest)
        if (types := (compiler.Types.of((task, first)), room)) != self._types:
            self._types, self._stack = None, None
            stack = jax.tree.map(lambda x: np.zeros((room, *x.shape[1:]), x.dtype), first)
            arguments = task, self._quadratic, stack, first, self.tally, none
            with self._budget.paused():
                self._program = compiler.program(_Explore(), arguments, self._device, donated=2)
                self._program.wait()
            self._types, self._stack = types, jax.device_put(stack, self._device, may_alias=False)

    def check_kept(self) -> None:
        self._program.check_kept()

    def ask_for(self, cutoff: np.ndarray) -> None:
        self._task = self._task._replace(cutoff=cutoff)

    def segments(self, generations: float) -> Iterator[Explored]:
        """Go on until so many generations of this tree are done, in short spells."""
        while self.tally.waiting and self.tally.generations < generations:
            done, visits = int(self.tally.generations), int(self.tally.visits)
            until = np.int32(min(done + self._budget.spell(self.size), generations))
            with jax.enable_x64(True):
                self._stack, found = self._program(
                    self._task, self._quadratic, self._stack, self._first, self.tally, until
                )
            found = jax.tree.map(np.asarray, found)
            self.tally, self._first = found.tally, found.first
            self._budget.spend(self.tally.generations - done, self.tally.visits - visits)
            yield found


def _blank(choices: Choices, dtype: type, size: int) -> Nodes:
    options, n = choices.is_open.shape
    by_option = size, options - (options == 2), n
    region = choices.region(np.zeros((options, n, size), bool))
    shapes = by_option, by_option, (size, len(choices.program.lower))
    return Nodes(
        jax.tree.map(lambda x: np.moveaxis(x, -1, 0).copy(), region),
        Iterate(*(Parts(*(np.zeros(shape, dtype) for shape in shapes)) for _ in range(2))),
        np.full((size, BAND), np.inf),
        *np.zeros((2, size), np.int32),
    )
