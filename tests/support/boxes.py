"""One small box problem whose front is known, so that tests share a compilation."""

import jax.numpy as jnp
import numpy as np

import jaxmoea as jm
from tests.support.textbook import ranks


def bowls(x):
    """The distances from two points, which are least on the line between them."""
    return jnp.sqrt(jnp.sum(x**2)), jnp.sqrt(jnp.sum((x - 1) ** 2))


def plain_bowls(rows):
    rows = np.asarray(rows, float)
    return np.c_[np.linalg.norm(rows, axis=1), np.linalg.norm(rows - 1, axis=1)]


LINE = plain_bowls(np.linspace([0] * 4, [1] * 4, 50))
BOWLS = jm.BoxProblem(bowls, [-2.1] * 4, 3.3, true_front=LINE)
NSGA2 = jm.NSGA2(20, 60)


def check(front, problem=BOWLS, function=plain_bowls):
    """All that every front promises."""
    assert ((problem.lower <= front.variables) & (front.variables <= problem.upper)).all()
    np.testing.assert_allclose(front.objectives, function(front.variables), 1e-5, 1e-6)
    assert not ranks(front.objectives).any()
    assert len(np.unique(front.objectives, axis=0)) == len(front) > 0
    assert (np.diff(front.objectives[:, 0]) >= 0).all()


def excess(front):
    """How much longer than the line the way through a typical point is. At random it is 3.7."""
    return np.median(front.objectives.sum(1)) - 2
