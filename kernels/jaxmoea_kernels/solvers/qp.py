"""Many small convex quadratic programs at once.

    minimize x'Hx / 2 + c'x  such that  lower <= (x, Ax) <= upper

The method is the dual active-set one of Goldfarb and Idnani, "A Numerically Stable Dual Method for
Solving Strictly Convex Quadratic Programs", on a tableau. Each constraint has a value and a
multiplier. One of the two is given (the value if it is active, else the multiplier), the tableau
maps what is given to what follows, and a pivot exchanges one constraint's two. The start, every
variable on a bound, needs no factorization, so a program costs one pivot for each free variable
and each active row, and a few for each mistake in the guess of which those are.

It needs float64. H may be singular, and the largest entry in each row of A should be about 1.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    choose,
    count,
    materialize,
    max_argmax,
    pick,
    positions,
    take,
)
from jaxmoea_kernels.arrays.sorting import largest
from jaxmoea_kernels.solvers.tableau import (
    add_to_diagonal,
    bordered,
    column_of,
    diagonal,
    exchange,
    times,
)

# A ridge keeps the pivots off zero. A program that rounding still defeats is tried with the next.
RIDGES = (1e-7, 1e-6, 1e-4, 1e-2)
FEASIBLE = 1e-12  # a smaller violation is left alone
ACCEPTED = 2e-11  # a larger one, at the end, is no solution
HOPELESS = 1e-5  # a larger one is no rounding error either
NOISE = 3e-14  # the tableau's rounding error, before small pivots amplify it
TRUSTED = 1e-11  # with more noise than this, a dead end is no proof
ZERO_PIVOT = 1e-12
SAFE_PIVOT = 1e-6  # a smaller pivot is not taken on a guess alone
NONE, SETTLING = -1, -2
LARGE = 2**18  # tableau entries, from which a smaller batch is worth compiling


class Solution(NamedTuple):
    """Variables come first, then rows. A side is -1 at the lower bound, 1 at the upper, else 0."""

    value: Float[Array, "constraints batch"]
    multiplier: Float[Array, "constraints batch"]  # Hx + c = multiplier[:n] + A' multiplier[n:]
    side: Int[Array, "constraints batch"]
    solved: Bool[Array, " batch"]


class _Program(NamedTuple):
    tableau: Array  # with every variable on a bound and every row inactive
    lower: Array
    upper: Array
    is_variable: Array
    curvature: Array  # each variable's own scale in H, never 0; 0 for a row


class _State(NamedTuple):
    tableau: Array
    noise: Array
    value: Array
    multiplier: Array
    side: Array
    waived: Array  # violations that nothing could reduce
    driver: Array  # the constraint being enforced; SETTLING before the first, NONE between two
    busy: Array


def solve_qp(
    hessian: Float[Array, "n n batch"],
    rows: Float[Array, "m n batch"],
    lower: Float[Array, "constraints batch"],
    upper: Float[Array, "constraints batch"],
    guess: Int[Array, "constraints batch"],
    wanted: Bool[Array, " batch"],
    linear: Float[Array, "n batch"] | None = None,
) -> Solution:
    """Solve the wanted programs, from a guess at their sides. The variables' bounds are finite.

    The batch takes as long as its slowest program, so leave out those known to be infeasible.
    """
    if linear is not None:
        return _with_linear_term(hessian, rows, lower, upper, guess, wanted, linear)
    size = len(hessian)
    own = diagonal(hessian)
    scale = jnp.where(own.max(0) > 0, own.max(0), 1)
    least = jnp.maximum(jnp.where(own > 1e-12 * scale, own, scale).min(0), 1e-6 * scale)
    curvature = jnp.pad(jnp.maximum(own, least) / scale, ((0, len(rows)), (0, 0)))
    tableau = bordered(hessian / scale, rows)
    program = materialize(_Program(tableau, lower, upper, positions(lower) < size, curvature))

    def attempt(carry: tuple[Array, Solution, Array]) -> tuple[Array, Solution, Array]:
        number, so_far, undecided = carry
        end = _search(program, so_far.side, jnp.array(RIDGES)[number], undecided)
        x = jnp.clip(end.value[:size], lower[:size], upper[:size])
        value = jnp.concatenate([x, times(rows, x)])
        solved = (_violation(program, value) <= ACCEPTED).all(0) & ~end.busy
        refuted = (end.waived & (_violation(program, end.value) > HOPELESS)).any(0)
        refuted &= end.noise < TRUSTED
        found = Solution(value, end.multiplier * scale, end.side, solved)
        return number + 1, choose(undecided, found, so_far), undecided & ~solved & ~refuted

    nothing = Solution(jnp.zeros_like(lower), jnp.zeros_like(lower), guess, jnp.zeros_like(wanted))
    return lax.while_loop(
        lambda carry: (carry[0] < len(RIDGES)) & carry[2].any(),
        attempt,
        (jnp.int32(0), nothing, wanted),
    )[1]


def _with_linear_term(
    hessian: Array,
    rows: Array,
    lower: Array,
    upper: Array,
    guess: Array,
    wanted: Array,
    linear: Array,
) -> Solution:
    """c'x is the cross term of x with one more variable, which is fixed at 1 and never pivots."""

    def with_first(array: Array, value: int) -> Array:
        return jnp.concatenate([jnp.full_like(array[:1], value), array])

    border = with_first(linear, 0)
    hessian = jnp.concatenate([border[:, None], jnp.concatenate([linear[None], hessian])], axis=1)
    rows, ends = (
        jnp.pad(rows, ((0, 0), (1, 0), (0, 0))),
        (with_first(lower, 1), with_first(upper, 1)),
    )
    value, multiplier, side, solved = solve_qp(hessian, rows, *ends, with_first(guess, -1), wanted)
    return Solution(value[1:], multiplier[1:], side[1:], solved)


def _violation(program: _Program, value: Array) -> Array:
    return jnp.maximum(program.lower - value, value - program.upper)


def _guessed(program: _Program, guess: Array, ridge: Array, wanted: Array) -> _State:
    """The point at which the guessed constraints are active, as far as they are independent."""
    original, lower, upper, is_variable, curvature = program
    bound = jnp.where(guess > 0, upper, lower)
    to_exchange = jnp.where(is_variable, (guess == 0) & (lower < upper), guess != 0)

    def follow(carry: tuple[Array, Array, Array, Array]) -> tuple[Array, Array, Array, Array]:
        tableau, noise, active, pending = carry
        at = jnp.where(pending, positions(pending), len(pending) - 1).min(0)
        own = pick(diagonal(tableau), at)
        exchanged = materialize(jnp.where(pending.any(0) & (own > SAFE_PIVOT), at, NONE))
        tableau, noise = _exchanged(program, tableau, noise, exchanged, active)
        return (
            tableau,
            noise,
            active ^ (positions(active) == exchanged),
            pending & (positions(active) != at),
        )

    tableau, noise, active, _ = lax.while_loop(
        lambda carry: carry[3].any(),
        follow,
        (
            add_to_diagonal(original, ridge * curvature),
            jnp.full(wanted.shape, NOISE, ridge.dtype),
            is_variable,
            to_exchange & jnp.isfinite(bound) & wanted,
        ),
    )
    given = jnp.where(active, bound, 0)
    value, multiplier = choose(
        active, (given, times(tableau, given)), (times(tableau, given), given)
    )
    side = jnp.where(active, jnp.where(guess > 0, jnp.int32(1), -1), 0)
    settling = jnp.full(wanted.shape, SETTLING, jnp.int32)
    return _State(tableau, noise, value, multiplier, side, jnp.zeros_like(active), settling, wanted)


def _exchanged(
    program: _Program, tableau: Array, noise: Array, at: Array, active: Array
) -> tuple[Array, Array]:
    """The next tableau and its noise, which grows when a nearly flat direction is released."""
    tableau, pivot = exchange(tableau, at, active)
    released = pick(jnp.where(active, program.curvature, 0), jnp.maximum(at, 0))
    amplified = jnp.where((at >= 0) & (released > 0), NOISE * released / abs(pivot), 0)
    return tableau, jnp.maximum(noise, amplified)


def _pivoted(program: _Program, state: _State, done: Array) -> _State:
    """Pivot until no program is busy. Most finish early, so a large batch goes on without them."""
    constraints, batch = state.value.shape
    few = batch // 4 if constraints**2 * batch > LARGE else 0
    done, state = lax.while_loop(
        lambda carry: (count(carry[1].busy) > few) & (carry[0] < 5 * constraints + 20),
        lambda carry: (carry[0] + 1, _pivot(program, carry[1])),
        (done, state),
    )
    if not few:
        return state
    late = largest(state.busy.astype(jnp.float32), few)
    ends = _pivoted(take(program, late), take(state, late), done)
    return jax.tree.map(lambda every, some: every.at[..., late].set(some), state, ends)


def _search(program: _Program, guess: Array, ridge: Array, wanted: Array) -> _State:
    state = _pivoted(program, _guessed(program, guess, ridge, wanted), jnp.int32(0))

    def refine(number: Array, state: _State) -> _State:
        # The later steps take the ridge out, unless that would carry a value past its bound.
        refined = _refined(program, state, jnp.where(number < 2, ridge, 0))
        kept = (number < 2) | (_violation(program, refined[0]) <= FEASIBLE).all(0)
        value, multiplier = choose(kept, refined, (state.value, state.multiplier))
        return state._replace(value=value, multiplier=multiplier)

    return lax.fori_loop(0, 4, refine, state)


def _refined(program: _Program, state: _State, ridge: Array) -> tuple[Array, Array]:
    """A step of iterative refinement, which removes the pivots' rounding errors."""
    given, follows = choose(
        program.is_variable, (state.value, state.multiplier), (state.multiplier, state.value)
    )
    error = times(program.tableau, given) + ridge * program.curvature * given - follows
    active = state.side != 0
    exchanged = active != program.is_variable
    change = jnp.where(exchanged, 0, error) - times(state.tableau, jnp.where(exchanged, error, 0))
    return state.value + jnp.where(active, 0, change), state.multiplier + jnp.where(
        active, change, 0
    )


def _most_urgent(program: _Program, state: _State) -> tuple[Array, Array]:
    """First release what the guess got wrong; then enforce the worst violation, to its end."""
    active = state.side != 0
    violation = jnp.where(active | state.waived, 0, _violation(program, state.value))
    settling = (state.driver == SETTLING) & (program.lower < program.upper)
    wrong = jnp.where(settling, state.side.astype(violation.dtype) * state.multiplier, 0)
    urgency = jnp.where(violation > FEASIBLE + state.noise, jnp.minimum(violation, 1), 0)
    urgency = jnp.where(wrong > 0, 2 + jnp.minimum(wrong, 1), urgency)
    return max_argmax(jnp.where(positions(active) == state.driver, 4, urgency))


def _pivot(program: _Program, state: _State) -> _State:
    """Move one given number until some constraint changes sides, and exchange that one."""
    tableau, noise, value, multiplier, side, waived, driver, busy = state
    active, sign = side != 0, side.astype(value.dtype)
    urgency, moved = _most_urgent(program, state)
    busy &= urgency > 0

    column = column_of(tableau, moved)
    own, its_value, its_multiplier, low, high, releasing = pick(
        (column, value, multiplier, program.lower, program.upper, active), moved
    )
    enforcing = ~releasing
    aim = jnp.where(2 * its_value < low + high, low, high)
    gap = jnp.where(releasing, -its_multiplier, aim - its_value)
    at_vertex = count(active) == count(program.is_variable)
    usable = jnp.where(releasing, own > 0, (own > noise + ZERO_PIVOT) & ~at_vertex)
    full_step = jnp.where(usable, abs(gap / own), jnp.inf)

    # While enforcing, an active constraint whose multiplier reaches zero first leaves instead.
    closing = sign * column * materialize(jnp.where(enforcing, jnp.sign(gap), 0))
    blocks = (closing > noise + ZERO_PIVOT) & (program.lower < program.upper)
    reach = jnp.where(blocks, jnp.maximum(-sign * multiplier, 0) / closing, jnp.inf)
    nearest, blocker = max_argmax(-reach)
    blocked, length = -nearest < full_step, jnp.minimum(-nearest, full_step)
    moves = busy & jnp.isfinite(length)
    step = jnp.where(moves, jnp.sign(gap) * length, 0)
    exchanged = jnp.where(moves, jnp.where(blocked, blocker, moved), NONE)
    step, exchanged, aim, stuck = materialize((step, exchanged, aim, busy & ~moves & enforcing))

    is_moved, is_exchanged = positions(side) == moved, positions(side) == exchanged
    follows, given = step * column, jnp.where(is_moved, step, 0)
    tableau, noise = _exchanged(program, tableau, noise, exchanged, active)
    new_side = jnp.where(active, 0, jnp.where(aim == low, jnp.int32(-1), 1))
    hopeless = stuck & (abs(gap) > HOPELESS)
    return _State(
        tableau=tableau,
        noise=noise,
        value=jnp.where(is_exchanged & ~active, aim, value + jnp.where(active, given, follows)),
        multiplier=jnp.where(
            is_exchanged & active, 0, multiplier + jnp.where(active, follows, given)
        ),
        side=jnp.where(is_exchanged, new_side, side),
        waived=waived | (is_moved & stuck),
        driver=jnp.where(enforcing, jnp.where(moves & blocked, moved, NONE), driver),
        busy=busy & ~hopeless,
    )
