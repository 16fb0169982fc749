"""What the evolutionary algorithms share: the choice of a genome, and its operators' settings."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, fields
from functools import partial
from typing import Any, NamedTuple, cast

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from jaxmoea.common.checks import real_number, whole_number
from jaxmoea.common.text import listing
from jaxmoea.custom.operators import ARGUMENTS
from jaxmoea.engine.protocols import Genomes, Objectives, Rates, Space
from jaxmoea.engine.pytrees import HOST, STATIC
from jaxmoea.errors import InputError, notify

MAX_POPULATION = 1_000_000
MAX_PAIRED = 10_000  # for algorithms that compare every pair
MAX_GENERATIONS = 10**9

_POLYNOMIAL = {"crossover_rate": 0.9, "mutation_rate": 1.0, "mutation_eta": 20.0}
# Each genome's settings, with its paper's values.
GENOMES: dict[str, dict[str, Any]] = {
    "slots": _POLYNOMIAL | {"crossover_eta": 15.0, "swap_rate": 0.5},
    "shares": {"crossover_rate": 0.7, "mutation_rate": 0.1, "mutation_step": 0.1},
    "chang": {"crossover_rate": 1.0, "mutation_rate": 1.0, "mutation_step": 0.1},
    "classes": {"crossover_rate": 1.0, "mutation_rate": 0.1, "mutation_step": 0.3},
    "feasible": {
        "crossover_rate": 0.9,
        "crossover_eta": 10.0,
        "mutation_rate": 0.01,
        "mutation_eta": 50.0,
        "swap_rate": 0.1,
        "swaps": 1,
        "floor_snap": 0.0,
        "cap_snap": 0.001,
    },
    "knapsack": {
        "crossover_rate": 1.0,
        "mutation_rate": 0.1,
        "mutation_step": 0.05,
        "coding": "gray",
        "bits": 7,
        "mask": True,
        "lamarckian": True,
    },
    "selection": _POLYNOMIAL | {"crossover_eta": 20.0},
    "scatter": _POLYNOMIAL | {"swap_rate": 0.5, "fill": "any"},
}
REAL: dict[str, Any] = _POLYNOMIAL | {"crossover_eta": 15.0}  # the genome of a box problem
_ALL_GENOMES = GENOMES | {"real": REAL}


def one_word(name: str, value: object, words: Sequence[str]) -> str:
    if not (isinstance(value, str) and value.lower() in words):
        raise InputError(f"{name} must be one of {listing(words, 12)}, not {value!r}.")
    return value.lower()


def _switch(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


_share, _index = partial(real_number, least=0, most=1), partial(real_number, least=0, most=1000)
_CHECKS: dict[str, Callable[[str, object], object]] = {
    "crossover_rate": _share,
    "crossover_eta": _index,
    "mutation_rate": _share,
    "mutation_eta": _index,
    "mutation_step": _share,
    "swap_rate": _share,
    "swaps": partial(whole_number, least=1, most=512),
    "floor_snap": _share,
    "cap_snap": _share,
    "coding": partial(one_word, words=("binary", "gray", "real")),
    "bits": partial(whole_number, least=1, most=32),
    "mask": _switch,
    "lamarckian": _switch,
    "fill": partial(one_word, words=("return", "deviation", "correlation", "any")),
}
PORTFOLIO_SETTINGS = tuple(name for name in _CHECKS if name not in REAL)
# The settings that a user's function takes over from an operator, and those that a choice idles.
_REPLACED = {
    "crossover": ("crossover_eta",),
    "mutation": ("mutation_eta", "mutation_step", "swap_rate", "swaps"),
    "selection": ("tournament", "sharing_radius"),
}
_IDLED = {
    ("coding", "real"): ("bits",),
    ("coding", "binary"): ("mutation_step",),
    ("coding", "gray"): ("mutation_step",),
    ("local_search", "gradient"): ("search_population", "search_generations", "patience"),
}


class Load(NamedTuple):
    """About how much one run works on at a time."""

    genomes: int
    numbers: int = 0  # apart from the genomes'


@dataclass(frozen=True, kw_only=True, repr=False)
class Evolutionary:
    """A setting left at None takes its genome's default. docs/algorithms.md describes them all.

    The last five replace an operator by a function, as docs/operators.md describes. A run has
    each as a `TracedFunction`.
    """

    genome: str = field(default="slots", metadata=HOST)
    crossover_rate: float | None = None
    crossover_eta: float | None = None
    mutation_rate: float | None = None
    mutation_eta: float | None = None
    mutation_step: float | None = None
    swap_rate: float | None = None
    swaps: int | None = field(default=None, metadata=HOST)
    floor_snap: float | None = field(default=None, metadata=HOST)
    cap_snap: float | None = field(default=None, metadata=HOST)
    coding: str | None = field(default=None, metadata=HOST)
    bits: int | None = field(default=None, metadata=HOST)
    mask: bool | None = field(default=None, metadata=HOST)
    lamarckian: bool | None = field(default=None, metadata=HOST)
    fill: str | None = field(default=None, metadata=HOST)
    selection: Any = field(default=None, metadata=STATIC)
    crossover: Any = field(default=None, metadata=STATIC)
    mutation: Any = field(default=None, metadata=STATIC)
    repair: Any = field(default=None, metadata=STATIC)
    survival: Any = field(default=None, metadata=STATIC)

    def __post_init__(self) -> None:
        vars(self).update(genome=one_word("genome", self.genome, list(_ALL_GENOMES)))
        defaults = self._defaults()
        for name, check in _CHECKS.items():
            value = vars(self)[name]
            if name in defaults:
                vars(self)[name] = check(name, defaults[name] if value is None else value)
            elif value is not None:
                raise InputError(
                    f"{type(self).__name__} with genome={self.genome!r} has no use for {name}. "
                    f"Leave it out, or set one of {listing(defaults, 12)}."
                    + " For a BoxProblem, set genome='real'."
                    * name.endswith("_eta")
                )
        self._whole("generations", 1, MAX_GENERATIONS)
        for role, function in self._operators.items():
            if not callable(function):
                raise InputError(
                    f"{role} must be a function of ({ARGUMENTS[role]}), not {function!r}."
                )
            if role not in self._replaceable:
                raise InputError(
                    f"{type(self).__name__} has no {role} that a function can replace, only "
                    f"{listing(self._replaceable)}. NSGA2 and SPEA2 take all five."
                )
        self._notice_idle_settings()

    def _notice_idle_settings(self) -> None:
        """Only those that differ from their defaults, since a copy is given every setting."""
        values = vars(self)
        defaults = {each.name: each.default for each in fields(self)} | self._defaults()
        for cause, names in self._idled.items():
            if idle := [name for name in names if values.get(name) != defaults.get(name)]:
                notify(
                    f"{type(self).__name__} with {cause} has no use for {listing(idle)}. "
                    "Leave that out."
                )

    @property
    def length(self) -> int:
        return vars(self)["generations"]

    def finished(self, state: Any) -> ArrayLike:
        return False

    def result(self, state: Any, space: Space) -> Genomes:
        raise NotImplementedError

    def scores(self, state: Any, space: Space) -> Objectives:
        """The objectives of `result`."""
        return space.evaluate(self.result(state, space))

    def __repr__(self) -> str:
        shared = "genome", *_CHECKS, *ARGUMENTS
        ordered = sorted(fields(self), key=lambda each: each.name in shared)
        values = {each.name: vars(self)[each.name] for each in ordered}
        shown = (f"{name}={value!r}" for name, value in values.items() if value is not None)
        return f"{type(self).__name__}({', '.join(shown)})"

    def _defaults(self) -> dict[str, Any]:
        return _ALL_GENOMES[self.genome]

    def _whole(self, name: str, least: int, most: int) -> None:
        vars(self)[name] = whole_number(name, vars(self)[name], least, most)

    @property
    def _load(self) -> Load:
        return Load(vars(self)["population"])

    @property
    def _operators(self) -> dict[str, Any]:
        return {role: vars(self)[role] for role in ARGUMENTS if vars(self)[role] is not None}

    @property
    def _idled(self) -> dict[str, tuple[str, ...]]:
        """The settings that have no effect, by the cause of that."""
        causes = {f"a {role} of your own": _REPLACED.get(role, ()) for role in self._operators}
        for (name, choice), names in _IDLED.items():
            if vars(self).get(name) == choice:
                causes[f"{name}={choice!r}"] = names
        return causes

    @property
    def _replaceable(self) -> dict[str, int]:
        """The operators that a user may replace, with how many individuals each one sees."""
        return {"crossover": 2, "mutation": 1, "repair": 1}

    @property
    def _space_settings(self) -> dict[str, Any]:
        """The genome's settings that are not rates."""
        on_host = [each.name for each in fields(self) if each.metadata == HOST]
        return {name: vars(self)[name] for name in self._defaults() if name in on_host}

    @property
    def _rates(self) -> Rates:
        crossover = self.crossover_rate, self.crossover_eta
        mutation = self.mutation_rate, self.mutation_eta, self.swap_rate, self.mutation_step
        return Rates(*cast(Any, crossover + mutation))


def unevaluated(space: Space, genomes: Genomes) -> Objectives:
    """Objectives that rank last, so that a run's first step can be like any other."""
    objectives = jax.eval_shape(space.evaluate, genomes)
    return jnp.full(objectives.shape, jnp.inf, objectives.dtype)


def check_general(settings: Any) -> None:
    kind = type(settings)
    if not isinstance(settings, Evolutionary) or hasattr(settings, "local_search"):
        raise InputError(
            f"{kind.__name__} is for portfolios. For a BoxProblem, use one such as NSGA2()."
        )
    plain = kind(genome="real") if settings.genome == "real" else kind()
    for name in "genome", *PORTFOLIO_SETTINGS:
        if (value := vars(settings)[name]) != vars(plain)[name]:
            raise InputError(f"{name}={value!r} is for portfolios. For a BoxProblem, leave it out.")


def load_of(settings: Evolutionary) -> Load:
    return settings._load


def genome_settings(settings: Evolutionary) -> dict[str, Any]:
    return settings._space_settings


def rates_of(settings: Evolutionary) -> Rates:
    return settings._rates
