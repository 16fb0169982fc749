"""The papers' ways to make a column of amounts add up. `rescale.fit` does what they leave."""

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float

from jaxmoea_kernels.arrays.control import repeated
from jaxmoea_kernels.arrays.primitives import choose, materialize, stable_sum
from jaxmoea_kernels.arrays.strategy import by_device
from jaxmoea_kernels.variation.rescale import Partition, pooled

Amounts = Float[Array, "slots size"]
STEEPEST = 1e6  # the greatest slope of a bent line
BENDS = 8  # how often its slope is found anew


def share_out(
    shares: Amounts,
    lower: Float[Array, "slots #size"],
    total: Float[Array, "..."],
    groups: Partition | None = None,
) -> Amounts:
    """The floors, and the rest of the total (each group's, with groups) in proportion."""
    free = jnp.maximum(total - pooled(lower, groups), 0)
    return lower + shares * (free / jnp.maximum(pooled(shares, groups), 1e-20))


def share_out_capped(
    shares: Amounts, lower: Amounts, upper: Amounts, total: Float[Array, ""]
) -> Amounts:
    """Chang, Meade, Beasley and Sharaiha's repair: fix what passes its cap, and share again."""

    def with_fixed(fixed: Array) -> Array:
        return share_out(jnp.where(fixed, 0, shares), jnp.where(fixed, upper, lower), total)

    def again(carry: tuple[Array, Array]) -> tuple[Array, Array]:
        amounts, fixed = carry
        fixed |= amounts > upper
        return with_fixed(fixed), fixed

    def in_rounds() -> Array:
        start = share_out(shares, lower, total), jnp.zeros(shares.shape, bool)
        return lax.while_loop(lambda carry: (carry[0] > upper).any(), again, start)[0]

    def at_once() -> Array:
        """A slot ends on its cap if, at the rate that just fills it, some of the total is left."""
        filling = (upper - lower) / jnp.where(shares > 0, shares, 1)
        spent = jnp.minimum(lower[:, None] + shares[:, None] * filling[None], upper[:, None])
        return jnp.minimum(with_fixed((shares > 0) & (stable_sum(spent) < total)), upper)

    return by_device(cpu=in_rounds, gpu=at_once)


def bend_to_total(
    amounts: Amounts, lower: Amounts, upper: Amounts, total: Float[Array, ""]
) -> Amounts:
    """Deb, Steuer, Tewari and Tewari's repair: map each range onto itself by a bent line.

    The line's midpoint moves off it at a right angle, which gives its halves the slopes s and 1/s.
    The paper moves it in small steps. Given which half each amount is on, s is the root of a
    quadratic, and s only grows as the amounts change halves. An amount on a bound stays there.
    """
    amounts, room = jnp.clip(amounts, lower, upper), upper - lower
    rising = stable_sum(amounts) < total
    gaps = amounts - lower, upper - amounts
    behind, ahead = materialize(choose(rising, gaps, gaps[::-1]))
    wanted = abs(total - stable_sum(jnp.where(rising, lower, upper)))

    def steepen(_: Array, slope: Array) -> Array:
        steep = slope * behind <= ahead
        a, c = stable_sum(jnp.where(steep, behind, 0)), stable_sum(jnp.where(steep, 0, ahead))
        b = wanted - stable_sum(jnp.where(steep, 0, room))
        root = jnp.sqrt(b * b + 4 * a * c)  # of a s - c / s = b, in the form that is stable
        found = jnp.where(b > 0, (b + root) / (2 * a), 2 * c / (root - b))
        return jnp.clip(jnp.nan_to_num(found, nan=STEEPEST), slope, STEEPEST)

    slope = repeated(BENDS, steepen, jnp.ones_like(wanted))
    moved = jnp.minimum(slope * behind, room - ahead * (1 / slope))
    return jnp.where(rising, lower + moved, upper - moved)
