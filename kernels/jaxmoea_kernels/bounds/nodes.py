"""One generation of branch and bound: a population of nodes is relaxed, bounded and divided.

One tree serves several targets. A node has a bound for each. It is relaxed at one, its aim, and
that dual point bounds the others too. Whatever leaves the tree leaves its bound behind, so nothing
that is claimed rests on the cutoffs: they only say when to stop.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Bool, Float, Int

from jaxmoea_kernels.arrays.primitives import (
    choose,
    column_max,
    count,
    join,
    materialize,
    positions,
    stable_sum,
)
from jaxmoea_kernels.bounds.admm import Iterate, Relaxed, Steps, relax
from jaxmoea_kernels.bounds.branching import branches, propagated
from jaxmoea_kernels.bounds.dual import AnyArray, Certificate, Program, Region, Split, certify

ITERATIONS = 20  # of ADMM in a generation
PATIENCE = 4  # generations that a node may wait for its bound to rise
LEAF_PATIENCE = 12  # and one that cannot be divided
DRIFT = ITERATIONS / 3  # times its last move that a generation adds to a bound that is not settled
STILL = 1e-6  # of the cutoff; a node whose iterate moves less has converged

ByTarget = Float[AnyArray, "targets size"]


class Task(NamedTuple):
    program: Program
    ray: Float[AnyArray, " rows"]  # as `propagated` takes it
    split: Split
    steps: Steps
    targets: Float[AnyArray, " targets"]  # in rising order
    cutoff: Float[AnyArray, " targets"]  # a bound as high as this is enough
    may_branch: Bool[AnyArray, ""]


class Nodes(NamedTuple):
    region: Region
    iterate: Iterate
    bounds: ByTarget  # infinite for a target that is not, or no longer, this node's business
    aim: Int[AnyArray, " size"]
    age: Int[AnyArray, " size"]  # generations that it has waited


class Leaves(NamedTuple):
    """What the tree leaves to an exact solver."""

    is_promising: Bool[AnyArray, " size"]  # its solution is whole, and may beat the cutoff
    bounds: ByTarget  # finite where it is handed over: every choice is made, yet its bound lags
    region: Region
    aim: Int[AnyArray, " size"]
    option: Int[AnyArray, "n size"]
    weight: Float[AnyArray, "n size"]


class Generation(NamedTuple):
    children: Nodes  # two for each node, which share its iterate and age; most have no target
    leaves: Leaves
    settled: Float[Array, " targets"]  # the least bound of all else that has left the tree
    demand: Float[Array, " n"]  # what more of each d would have added to the bounds that fell short
    lag: Float[Array, " 2"]  # how many of those were still moving in the primal, and in the dual


def generation(task: Task, times: Callable[[Array], Array], nodes: Nodes) -> Generation:
    """`times` multiplies by Σ."""
    program, aim, targets, cutoff = task.program, nodes.aim, task.targets, task.cutoff[:, None]
    lowest = jnp.where(nodes.bounds < jnp.inf, targets[:, None], targets[-1]).min(0)
    region, ceiling = materialize(propagated(program, task.ray, nodes.region, lowest))
    iterate, relaxed = relax(program, task.steps, region, targets[aim], nodes.iterate, ITERATIONS)
    found = materialize(certify(program, times, task.split, region, relaxed.x, relaxed.y))
    lines = jnp.where(targets[:, None] > ceiling, jnp.inf, found.at(targets[:, None]))
    bounds = jnp.fmax(nodes.bounds, lines)
    is_short = bounds < cutoff

    # An option whose regret lifts every bound to its cutoff needs no branch of its own.
    is_shut = found.regret > column_max(jnp.where(is_short, cutoff - lines, 0))
    lost = lines + jnp.where(is_shut, found.regret, jnp.inf).min((0, 1))
    settled = jnp.where(is_short & is_shut.any((0, 1)), lost, jnp.where(is_short, jnp.inf, bounds))
    region = materialize(region._replace(is_open=region.is_open & ~is_shut))
    bounds = jnp.where(is_short, bounds, jnp.inf)

    cut, is_aim = materialize(branches(program, region, relaxed)), positions(bounds) == aim
    stays = (is_aim & is_short).any(0)
    lacks = stable_sum(jnp.where(is_aim, cutoff - lines, 0))
    waits = (cut.is_whole | (_headroom(task, relaxed, found) > lacks)) & (nodes.age < PATIENCE)
    divides = stays & task.may_branch & cut.exist & ~waits
    is_handed = stays & task.may_branch & ~cut.exist & (nodes.age >= LEAF_PATIENCE)
    leaves = Leaves(
        stays & task.may_branch & cut.is_whole,
        jnp.where(is_handed, bounds, jnp.inf),
        *(region, aim, cut.option, cut.weight),
    )

    # A node that is done with its aim divides its targets instead: those below, and those above.
    keeps = (
        jnp.where(stays, divides, positions(bounds) < aim),
        jnp.where(stays, ~is_handed, positions(bounds) > aim),
    )
    own = [jnp.where(side, bounds, jnp.inf) for side in keeps]
    children = Nodes(
        join(choose(divides, cut.light, region), choose(divides, cut.heavy, region)),
        iterate,
        join(*own),
        join(*(jnp.where(stays, aim, _middle(each < jnp.inf)) for each in own)),
        jnp.where(stays & ~divides, nodes.age + 1, 0),
    )
    demand = stable_sum(jnp.where(stays, cut.spread, 0), 1)
    moved = relaxed.moves.sum(0) + STILL * task.cutoff[aim].astype(relaxed.moves.dtype)
    lag = stable_sum(jnp.where(stays & (moved > 0), relaxed.moves / moved, 0), 1)
    return Generation(children, leaves, settled.min(1), demand, lag)


def _headroom(task: Task, relaxed: Relaxed, found: Certificate) -> Float[Array, " size"]:
    """About how far more iterations could raise the bound: by what slackness still lacks."""
    own, weight = task.steps.own[:, None], relaxed.weight
    astray = (own * (weight + found.weight) + found.slope) * (weight - found.weight)
    lacks = jnp.where(relaxed.share > 0, relaxed.share * (found.regret + astray), 0)
    return stable_sum(stable_sum(lacks)) + DRIFT * relaxed.moves.sum(0)


def _middle(is_own: Bool[Array, "targets size"]) -> Int[Array, " size"]:
    before = count(is_own[:, None] & (positions(is_own)[:, None] <= positions(is_own)))
    return jnp.minimum(count(2 * before <= count(is_own)), len(is_own) - 1)
