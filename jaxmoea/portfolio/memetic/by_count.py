"""`Memetic` with the number of holdings as a third objective: a search for each limit on it.

All have the same targets, so that the risks of two counts are those of one return.
"""

from dataclasses import dataclass, replace
from typing import Any

import jax
import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, PRNGKeyArray

from jaxmoea.engine.protocols import Info
from jaxmoea.engine.pytrees import pytree
from jaxmoea.portfolio.memetic.search import BRIEF, MemeticSearch, placed
from jaxmoea.portfolio.memetic.spacing import evenly
from jaxmoea.portfolio.memetic.state import Elites, State
from jaxmoea.portfolio.memetic.subsets import CountLimit, SubsetSpace
from jaxmoea_kernels.arrays import random
from jaxmoea_kernels.arrays.control import for_each
from jaxmoea_kernels.arrays.primitives import side_by_side


@pytree
@dataclass(frozen=True)
class SearchByCount:
    """On a CPU the searches take turns, since each is a batch already and they end unevenly."""

    search: MemeticSearch
    counts: CountLimit  # stacked, from the most holdings down

    @property
    def length(self) -> int:
        return self.search.length

    def init(self, key: PRNGKeyArray, space: SubsetSpace) -> State:
        return for_each(lambda count: self.search.init(key, space.up_to(count)), self.counts)

    def step(self, key: PRNGKeyArray, state: State, space: SubsetSpace) -> tuple[State, Info]:
        search = self._with_fixed_targets(state)

        def one(each: tuple[CountLimit, State]) -> Any:
            count, own = each
            return lax.cond(
                search.finished(own),
                lambda: (own, Info(jnp.int32(0))),
                lambda: search.step(random.fold_in(key, count.most), own, space.up_to(count)),
            )

        state, info = for_each(one, (self.counts, state))
        due = self._is_scouting(state) & self.finished(state)
        state = lax.cond(due, self._spread, lambda _, same: same, space, state)
        return state, Info(info.evaluations.sum(dtype=jnp.int32))

    def finished(self, state: State) -> Array:
        return self._with_fixed_targets(state).finished(state).all()

    def result(self, state: State, space: SubsetSpace) -> Elites:
        def one(each: tuple[CountLimit, State]) -> Elites:
            return self.search.result(each[1], space.up_to(each[0]))

        return side_by_side(for_each(one, (self.counts, state)))

    def _is_scouting(self, state: State) -> Array:
        """Whether the return of the least risk, where the targets begin, is still to be found."""
        return (self.search.points > 0) & (state.placement[0] == 0)

    def _with_fixed_targets(self, state: State) -> MemeticSearch:
        patience: Any = jnp.where(self._is_scouting(state), BRIEF, self.search.patience)
        return replace(self.search, points=0, patience=patience)

    def _spread(self, space: SubsetSpace, state: State) -> State:
        shared = evenly(state.targets[0], state.elites.expected_return[0, 0], self.search.points)
        targets = jnp.minimum(shared[None], self.counts.highest_return[:, None])
        return jax.vmap(placed, (None, 0, 0))(space, state, targets)
