"""Many small convex quadratic programs at once.

    minimize x'Hx / 2 + c'x  such that  lower <= (x, Ax) <= upper

The method is the dual active-set one of Goldfarb and Idnani, "A Numerically Stable Dual Method for
Solving Strictly Convex Quadratic Programs", on a tableau. There is a constraint for each variable
and for each row, and each has a value and a multiplier. With multipliers z for the variables and y
for the rows, the KKT conditions are

    stationarity        (z − c, Ax) = [[H, −A'], [A, 0]] (x, y)
    primal feasibility  lower <= value <= upper
    dual feasibility    side × multiplier <= 0, unless lower = upper
    complementarity     an active constraint is on a bound, and any other has a multiplier of 0

So one of a constraint's two numbers is independent (the value if it is active, else the
multiplier), and a tableau T maps the independent numbers to the dependent ones. The matrix above
is T with every variable on a bound and every row inactive, so the start needs no factorization. A
principal pivot exchanges one constraint's two numbers. A program costs one pivot for each free
variable and each active row, and a few for each mistake in the guess of which those are.

It needs float64. H may be singular, and the largest entry in each row of A should be about 1.
tests/kernels/test_pivots.py has the exchange and the pivot in plain NumPy.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.control import repeated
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
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.solvers.tableau import (
    add_to_diagonal,
    bordered,
    column_of,
    diagonal,
    exchange,
    times,
)

# Shares of each variable's curvature that are added to H, to keep the pivots off zero. A program
# that rounding still defeats is tried with the next.
RIDGES = (1e-7, 1e-6, 1e-4, 1e-2)
LEAST_CURVATURE = 1e-6  # as a share of the greatest, so that the first ridge is above NOISE
REFINEMENTS = 2  # steps of iterative refinement with the ridge, and then as many without it

# Violations of a bound.
FEASIBLE = 1e-12  # a smaller one is left alone
ACCEPTED = 2e-11  # a larger one, at the end, is no solution
HOPELESS = 1e-5  # a larger one that no step can reduce is infeasibility, and not rounding

# Entries of the tableau, in which H is scaled to a largest entry of 1.
NOISE = 3e-14  # their rounding error, before small pivots amplify it
TRUSTED = 1e-11  # with more noise than this, finding no step does not prove infeasibility
ZERO_PIVOT = 1e-12  # an entry within this of the noise counts as 0
SAFE_PIVOT = 1e-6  # a smaller pivot is not taken on a guess alone

# In place of a constraint's index.
NONE = -1
PHASE_ONE = -2  # none has been enforced yet, and multipliers may still have the wrong sign

LARGE = 2**18  # tableau entries in a batch, from which a smaller batch is worth compiling


class Solution(NamedTuple):
    """Variables come first, then rows. A side is -1 at the lower bound, 1 at the upper, else 0."""

    value: Float[Array, "constraints batch"]
    multiplier: Float[Array, "constraints batch"]  # Hx + c = multiplier[:n] + A' multiplier[n:]
    side: Int[Array, "constraints batch"]
    solved: Bool[Array, " batch"]


class _KKTSystem(NamedTuple):
    """The scaled programs, as no pivot changes them."""

    tableau: Array  # with every variable on a bound and every row inactive, and no ridge
    lower: Array
    upper: Array
    is_variable: Array
    curvature: Array  # each variable's own scale in H, never 0; 0 for a row


class _Iterate(NamedTuple):
    """A point that meets stationarity, with the tableau of its active set."""

    tableau: Array
    noise: Array  # an estimate of the rounding error in the tableau's entries
    value: Array
    multiplier: Array
    side: Array
    waived: Array  # the violated constraints that no step could bring nearer their bounds
    entering: Array  # the constraint that a partial step left violated; or NONE, or PHASE_ONE
    busy: Array


def solve_qp(
    hessian: Float[Array, "n n batch"],
    rows: Float[Array, "m n batch"],
    lower: Float[Array, "constraints batch"],
    upper: Float[Array, "constraints batch"],
    guess: Int[Array, "constraints batch"],
    wanted: Bool[Array, " batch"],
    linear: Float[Array, "n batch"] | None = None,
    softness: float = 0.0,
) -> Solution:
    """Solve the wanted programs, from a guess at their sides. The variables' bounds are finite.

    The batch takes as long as its slowest program, so leave out those known to be infeasible.
    `linear` is c, and without it none of its code is compiled. Where the ridge cannot be taken out
    again, stationarity holds only to the ridge's share of the largest entry in H and c.

    With a `softness` s, a row may miss its limits by e at a cost of e² / 2s, on the scale of the
    largest entry in H and c. Every program then has a solution, whose rows' values are within their
    limits as if they had not missed.
    """
    if linear is not None:
        return _with_linear_term(hessian, rows, lower, upper, guess, wanted, linear, softness)
    return _solve(hessian, rows, lower, upper, guess, wanted, None, softness)


def _solve(
    hessian: Array,
    rows: Array,
    lower: Array,
    upper: Array,
    guess: Array,
    wanted: Array,
    steepest: Array | None,
    softness: float,
) -> Solution:
    """Scale the programs, and try each ridge in turn. `steepest` is the largest |c|, if any."""
    size = len(hessian)
    h_diagonal = diagonal(hessian)
    scale = jnp.where(h_diagonal.max(0) > 0, h_diagonal.max(0), 1)
    # A variable with no curvature of its own needs a ridge too, and takes the least of the others.
    curved = jnp.where(h_diagonal > ZERO_PIVOT * scale, h_diagonal, scale)
    least = jnp.maximum(curved.min(0), LEAST_CURVATURE * scale)
    if steepest is not None:
        # A free variable goes as far as c over its ridge, and rounding errors grow with that.
        least = jnp.maximum(least, steepest)
    curvature = jnp.pad(jnp.maximum(h_diagonal, least) / scale, ((0, len(rows)), (0, 0)))
    tableau = bordered(hessian / scale, rows)
    is_variable = positions(lower) < size
    if softness:
        tableau = add_to_diagonal(
            tableau, jnp.where(is_variable, 0, softness).astype(tableau.dtype)
        )
    system = materialize(_KKTSystem(tableau, lower, upper, is_variable, curvature))

    def attempt(carry: tuple[Array, Solution, Array]) -> tuple[Array, Solution, Array]:
        number, so_far, undecided = carry
        end = _search(system, so_far.side, jnp.array(RIDGES)[number], undecided, softness > 0)
        x = jnp.clip(end.value[:size], lower[:size], upper[:size])
        value = jnp.concatenate([x, end.value[size:] if softness else times(rows, x)])
        solved = (_violation(system, value) <= ACCEPTED).all(0) & ~end.busy
        refuted = (end.waived & (_violation(system, end.value) > HOPELESS)).any(0)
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
    softness: float,
) -> Solution:
    """c'x is the cross term of x with one more variable, which is fixed at 1 and never pivots.

    That variable's own entry in H adds only a constant to the objective. It is the largest |c|, so
    that the scale follows c where c outweighs H, as in a linear program.
    """

    def with_first(array: Array, value: int) -> Array:
        return jnp.concatenate([jnp.full_like(array[:1], value), array])

    steepest = abs(linear).max(0)
    border = jnp.concatenate([steepest[None], linear])
    hessian = jnp.concatenate([border[:, None], jnp.concatenate([linear[None], hessian])], axis=1)
    rows = jnp.pad(rows, ((0, 0), (1, 0), (0, 0)))
    ends = with_first(lower, 1), with_first(upper, 1)
    guess = with_first(guess, -1)
    value, multiplier, side, solved = _solve(
        hessian, rows, *ends, guess, wanted, steepest, softness
    )
    return Solution(value[1:], multiplier[1:], side[1:], solved)


def _violation(system: _KKTSystem, value: Array) -> Array:
    return jnp.maximum(system.lower - value, value - system.upper)


def _guessed(system: _KKTSystem, guess: Array, ridge: Array, wanted: Array) -> _Iterate:
    """The point at which the guessed constraints are active, as far as they are independent."""
    original, lower, upper, is_variable, curvature = system
    bound = jnp.where(guess > 0, upper, lower)
    to_exchange = jnp.where(is_variable, (guess == 0) & (lower < upper), guess != 0)

    def exchange_next(
        carry: tuple[Array, Array, Array, Array],
    ) -> tuple[Array, Array, Array, Array]:
        tableau, noise, active, pending = carry
        at = jnp.where(pending, positions(pending), len(pending) - 1).min(0)
        pivot = pick(diagonal(tableau), at)
        exchanged = materialize(jnp.where(pending.any(0) & (pivot > SAFE_PIVOT), at, NONE))
        tableau, noise = _exchanged(system, tableau, noise, exchanged, active)
        return (
            tableau,
            noise,
            active ^ (positions(active) == exchanged),
            pending & (positions(active) != at),
        )

    tableau, noise, active, _ = lax.while_loop(
        lambda carry: carry[3].any(),
        exchange_next,
        (
            add_to_diagonal(original, ridge * curvature),
            jnp.full(wanted.shape, NOISE, ridge.dtype),
            is_variable,
            to_exchange & jnp.isfinite(bound) & wanted,
        ),
    )
    independent = jnp.where(active, bound, 0)
    value, multiplier = choose(
        active,
        (independent, times(tableau, independent)),
        (times(tableau, independent), independent),
    )
    side = jnp.where(active, jnp.where(guess > 0, jnp.int32(1), -1), 0)
    entering = jnp.full(wanted.shape, PHASE_ONE, jnp.int32)
    return _Iterate(
        tableau, noise, value, multiplier, side, jnp.zeros_like(active), entering, wanted
    )


def _exchanged(
    system: _KKTSystem, tableau: Array, noise: Array, at: Array, active: Array
) -> tuple[Array, Array]:
    """The next tableau and its noise, which grows when a nearly flat direction is released.

    The pivot of a released variable is what cancellation has left of its curvature, so the
    relative error grows to NOISE × curvature / pivot.
    """
    tableau, pivot = exchange(tableau, at, active)
    released = pick(jnp.where(active, system.curvature, 0), jnp.maximum(at, 0))
    amplified = jnp.where((at >= 0) & (released > 0), NOISE * released / abs(pivot), 0)
    return tableau, jnp.maximum(noise, amplified)


def _pivoted(
    system: _KKTSystem, state: _Iterate, done: Array, soft: bool, shrinks: bool = True
) -> _Iterate:
    """Pivot until no program is busy. Most finish early, so a large batch goes on without them.

    A GPU shrinks its batch only once, because each loop makes it wait for the host.
    """
    constraints, batch = state.value.shape
    most_pivots = 5 * constraints + 20  # ends a cycle, which the next ridge may then avoid
    few = batch // 4 if shrinks and constraints**2 * batch > LARGE else 0
    done, state = lax.while_loop(
        lambda carry: (count(carry[1].busy) > few) & (carry[0] < most_pivots),
        lambda carry: (carry[0] + 1, _pivot(system, carry[1], soft)),
        (done, state),
    )
    if not few:
        return state
    late = largest(state.busy.astype(jnp.float32), few)
    rest = partial(_pivoted, take(system, late), take(state, late), done, soft)
    ends = by_device(cpu=rest, gpu=partial(rest, shrinks=False))
    return jax.tree.map(
        lambda every, some: every.at[..., late].set(some, unique_indices=True), state, ends
    )


def _search(system: _KKTSystem, guess: Array, ridge: Array, wanted: Array, soft: bool) -> _Iterate:
    """Solve with one ridge: start from the guess, pivot to the end, and refine."""
    state = _pivoted(system, _guessed(system, guess, ridge, wanted), jnp.int32(0), soft)

    def refine(number: Array, state: _Iterate) -> _Iterate:
        # The later steps take the ridge out, unless that would carry a value past its bound.
        refined = _refined(system, state, jnp.where(number < REFINEMENTS, ridge, 0))
        kept = (number < REFINEMENTS) | (_violation(system, refined[0]) <= FEASIBLE).all(0)
        value, multiplier = choose(kept, refined, (state.value, state.multiplier))
        return state._replace(value=value, multiplier=multiplier)

    return repeated(2 * REFINEMENTS, refine, state)


def _refined(system: _KKTSystem, state: _Iterate, ridge: Array) -> tuple[Array, Array]:
    """The values and multipliers after a step of iterative refinement.

    The error in stationarity is measured with the first tableau, which has no rounding error from
    pivots, and the last tableau gives the change of the dependent numbers that cancels it.
    """
    independent, dependent = choose(
        system.is_variable, (state.value, state.multiplier), (state.multiplier, state.value)
    )
    error = times(system.tableau, independent) + ridge * system.curvature * independent - dependent
    active = state.side != 0
    exchanged = active != system.is_variable
    change = jnp.where(exchanged, 0, error) - times(state.tableau, jnp.where(exchanged, error, 0))
    value = state.value + jnp.where(active, 0, change)
    return value, state.multiplier + jnp.where(active, change, 0)


def _next_constraint(system: _KKTSystem, state: _Iterate) -> tuple[Array, Array]:
    """The highest priority, which is 0 at an optimum, and the first constraint that has it.

    A constraint that is partly enforced has 4. In phase one, a multiplier of the wrong sign has
    from 2 to 3, by its size. A violation has from 0 to 1, by its size.
    """
    active = state.side != 0
    violation = jnp.where(active | state.waived, 0, _violation(system, state.value))
    may_leave = (state.entering == PHASE_ONE) & (system.lower < system.upper)
    wrong_sign = jnp.where(may_leave, state.side.astype(violation.dtype) * state.multiplier, 0)
    priority = jnp.where(violation > FEASIBLE + state.noise, jnp.minimum(violation, 1), 0)
    priority = jnp.where(wrong_sign > 0, 2 + jnp.minimum(wrong_sign, 1), priority)
    return max_argmax(jnp.where(positions(active) == state.entering, 4, priority))


def _pivot(system: _KKTSystem, state: _Iterate, soft: bool = False) -> _Iterate:
    """Move one independent number until some constraint changes sides, and exchange that one.

    A change t in the independent number of the chosen constraint p changes the dependent numbers
    by t × T[:, p]. The residual is how far p's own dependent number is from where it should be.
    If p is active, its multiplier should be 0, and p is released. If not, its value should be on
    the bound that it violates, and p is enforced. Then |t| is the lesser of

        full step     |residual| / T[p, p]
        partial step  the least −side[q] × multiplier[q] / rate[q] over all rate[q] > 0,
                      where rate[q] = side[q] × T[q, p] × sign(residual)

    The partial step is the ratio test, which keeps dual feasibility while p is enforced; it
    leaves out equalities. After a full step p is exchanged. After a partial step the blocking
    constraint q is released, and p is chosen again. With neither, p cannot be met and is waived.
    """
    tableau, noise, value, multiplier, side, waived, entering, busy = state
    active, sign = side != 0, side.astype(value.dtype)
    priority, chosen = _next_constraint(system, state)
    busy &= priority > 0

    column = column_of(tableau, chosen)
    pivot, its_value, its_multiplier, low, high, releasing = pick(
        (column, value, multiplier, system.lower, system.upper, active), chosen
    )
    enforcing = ~releasing
    bound = jnp.where(2 * its_value < low + high, low, high)
    residual = jnp.where(releasing, -its_multiplier, bound - its_value)
    # At a vertex any further constraint depends on the active ones, so its pivot is only noise.
    at_vertex = (count(active) == count(system.is_variable)) & (not soft)
    usable = jnp.where(releasing, pivot > 0, (pivot > noise + ZERO_PIVOT) & ~at_vertex)
    full_step = jnp.where(usable, abs(residual / pivot), jnp.inf)

    rate = sign * column * materialize(jnp.where(enforcing, jnp.sign(residual), 0))
    can_block = (rate > noise + ZERO_PIVOT) & (system.lower < system.upper)
    ratio = jnp.where(can_block, jnp.maximum(-sign * multiplier, 0) / rate, jnp.inf)
    minus_partial_step, blocking = max_argmax(-ratio)
    blocked, length = -minus_partial_step < full_step, jnp.minimum(-minus_partial_step, full_step)
    moves = busy & jnp.isfinite(length)
    step = jnp.where(moves, jnp.sign(residual) * length, 0)
    exchanged = jnp.where(moves, jnp.where(blocked, blocking, chosen), NONE)
    step, exchanged, bound, stuck = materialize((step, exchanged, bound, busy & ~moves & enforcing))

    is_chosen, is_exchanged = positions(side) == chosen, positions(side) == exchanged
    dependent, independent = step * column, jnp.where(is_chosen, step, 0)
    tableau, noise = _exchanged(system, tableau, noise, exchanged, active)
    new_side = jnp.where(active, 0, jnp.where(bound == low, jnp.int32(-1), 1))
    infeasible = stuck & (abs(residual) > HOPELESS)
    # The number that becomes independent is set exactly, so that it keeps no rounding error.
    return _Iterate(
        tableau=tableau,
        noise=noise,
        value=jnp.where(
            is_exchanged & ~active, bound, value + jnp.where(active, independent, dependent)
        ),
        multiplier=jnp.where(
            is_exchanged & active, 0, multiplier + jnp.where(active, dependent, independent)
        ),
        side=jnp.where(is_exchanged, new_side, side),
        waived=waived | (is_chosen & stuck),
        entering=jnp.where(enforcing, jnp.where(moves & blocked, chosen, NONE), entering),
        busy=busy & ~infeasible,
    )
