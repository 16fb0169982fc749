"""The critical line for programs that are degenerate by nature.

    minimize x'Hx / 2 + (c + t d)'x  for t from 0 upward, such that  lower <= (x, Ax) <= upper

An account's present portfolio is a vertex at which far more limits bind than are needed, and two
segments of one asset are copies. cvxcla loses its way there. This is the parametric active-set
method of Best's "An Algorithm for the Solution of the Parametric Quadratic Programming Problem":
each row gets a variable of its own, ties go to the least index, and a direction with no curvature
is followed at once to the next bound, as in the simplex method.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

NOISE = 1e-11  # a smaller rate, beside the largest, is rounding
FLAT = 1e-12  # so is a smaller curvature


class Program(NamedTuple):
    """H and the rows have entries of at most about 1."""

    block: Callable[[np.ndarray], np.ndarray]  # of H
    times: Callable[[np.ndarray], np.ndarray]  # Hx
    rows: np.ndarray
    lower: np.ndarray  # finite
    upper: np.ndarray


class Path:
    """A point that stays optimal while the linear term moves."""

    def __init__(self, program: Program, start: np.ndarray) -> None:
        """A feasible start is made optimal by a linear term that holds it where it is."""
        self._program, self._size = program, len(start)
        self._equations = np.c_[program.rows, -np.eye(len(program.rows))]
        self._point = np.r_[start, program.rows @ start].clip(program.lower, program.upper)
        self._is_free = np.arange(len(self._point)) >= self._size
        side = 1.0 * (self._point == program.lower) - (self._point == program.upper)
        self._reduced = side * ~self._is_free * np.linspace(1, 2, len(side))  # uneven, against ties
        self._prices = np.zeros(len(program.rows))
        self.linear = self._reduced[: self._size] - program.times(self.x)

    @property
    def x(self) -> np.ndarray:
        return self._point[: self._size].copy()

    def loss(self) -> float:
        """By duality, the most that any other feasible point can gain on this one."""
        gradient = self._padded(self._program.times(self.x) + self.linear)
        reduced, (*_, lower, upper) = gradient - self._prices @ self._equations, self._program
        return float(reduced @ (self._point - np.where(reduced > 0, lower, upper)))

    def follow(self, direction: np.ndarray, end: float) -> Iterator[float]:
        """Add t times the direction to the linear term, and yield t at every corner up to `end`."""
        t, (*_, lower, upper) = 0.0, self._program
        for _ in range(50 * len(self._point) + 1000):
            move, prices, rate = self._response(self._padded(direction))
            may_leave = ~self._is_free & np.where(
                rate < 0, self._point < upper, self._point > lower
            )
            may_leave &= abs(rate) > NOISE * max(1, abs(prices).max())
            with np.errstate(divide="ignore", invalid="ignore"):
                room = np.where(may_leave, np.maximum(-self._reduced / rate, 0), self._room(move))
            at = int(room.argmin())
            if np.isinf(step := min(room[at], end - t)):
                return
            self._advance(step, move, prices, rate)
            self.linear, is_last, t = self.linear + step * direction, step == end - t, t + step
            yield t
            if is_last:
                return
            if self._is_free[at]:
                self._fix(at, move)
            elif self._release(at, -np.sign(rate[at])):
                yield t
        raise ArithmeticError("it goes round in a circle")

    def _response(
        self, push: np.ndarray, moved: np.ndarray | None = None
    ) -> tuple[np.ndarray, ...]:
        """How the point, the rows' prices and the reduced costs answer a change of the gradient.

        With `moved`, they also make up for that move of a variable that is not free.
        """
        free, move = np.flatnonzero(self._is_free), 0 * push if moved is None else moved.copy()
        own, size = free[free < self._size], len(free)
        system = np.zeros((size + len(self._prices),) * 2)
        system[: len(own), : len(own)] = self._program.block(own)
        system[size:, :size] = self._equations[:, free]
        system[:size, size:] = -self._equations[:, free].T
        move[free], prices = np.split(
            np.linalg.solve(system, -np.r_[push[free], self._equations @ move]), [size]
        )
        curved = self._program.times((move * self._is_free)[: self._size])
        rate = push + self._padded(curved) - prices @ self._equations
        return move, prices, rate * ~self._is_free

    def _room(self, move: np.ndarray) -> np.ndarray:
        """How far the move can go before each variable meets a bound."""
        bound = np.where(move > 0, self._program.upper, self._program.lower)
        is_moving = abs(move) > NOISE * max(1, abs(move).max())
        return np.where(is_moving, (bound - self._point) / np.where(is_moving, move, 1), np.inf)

    def _advance(self, step: float, move: np.ndarray, prices: np.ndarray, rate: np.ndarray) -> None:
        self._point = (self._point + step * move).clip(self._program.lower, self._program.upper)
        self._prices += step * prices
        self._reduced += step * rate

    def _fix(self, at: int, move: np.ndarray) -> None:
        self._is_free[at] = False
        self._point[at] = (self._program.upper if move[at] > 0 else self._program.lower)[at]

    def _release(self, at: int, sign: float) -> bool:
        """Free a variable whose reduced cost has reached 0. Whether the point then jumped."""
        unit = sign * (np.arange(len(self._point)) == at)
        move, prices, rate = self._response(
            self._padded(self._program.times(unit[: self._size])), unit
        )
        self._is_free[at], self._reduced[at] = True, 0
        if sign * rate[at] > FLAT * abs(move).max() ** 2:
            return False
        room = self._room(move)
        self._advance(room.min(), move, prices, rate * ~self._is_free)
        self._fix(int(room.argmin()), move)
        return True

    def _padded(self, values: np.ndarray) -> np.ndarray:
        return np.append(values, np.zeros(len(self._prices)))
