"""What the evolutionary algorithms share: their settings, and the way that they answer.

Every loop here is rotated from its paper's. A step begins by repairing and evaluating the children
that the state holds, and ends by breeding the next, so the first step, which evaluates the random
population, is like any other. PAES alone has no children that wait.
"""

from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, NamedTuple, cast

from jaxtyping import ArrayLike, PRNGKeyArray

from jaxmoea.algorithms.parts.docstrings import with_shared_arguments
from jaxmoea.algorithms.parts.fitness import Population, feasible_only
from jaxmoea.common.checks import settle, whole_number
from jaxmoea.common.text import listing
from jaxmoea.engine.protocols import Genomes, Info, Objectives, Rates, Space, State
from jaxmoea.engine.pytrees import HOST, STATIC
from jaxmoea.errors import InputError, notify
from jaxmoea.genomes import SETTINGS, Genome, Real, all_settings, as_genome, named_settings, word_of

MAX_POPULATION = 1_000_000
MAX_PAIRED = 10_000  # for algorithms that compare every pair
MAX_GENERATIONS = 10**9

PORTFOLIO_SETTINGS = tuple(name for name in SETTINGS if name not in all_settings(Real()))
# The operators that a user's function can replace, with that function's arguments.
ARGUMENTS = {
    "selection": "key, everyone",
    "crossover": "key, mother, father",
    "mutation": "key, x",
    "repair": "key, x",
    "survival": "key, one, everyone",
}
# The settings that such a function takes over, and those that a choice leaves idle.
_REPLACED = {
    "crossover": ("crossover_eta",),
    "mutation": ("mutation_eta", "mutation_step", "swap_rate", "swaps"),
    "selection": ("tournament", "sharing_radius"),
}
_IDLED_BY_CODING = {"real": ("bits",), "binary": ("mutation_step",), "gray": ("mutation_step",)}


class Load(NamedTuple):
    """About how much one run works on at a time."""

    genomes: int
    numbers: int = 0  # apart from the genomes'


class _Sized:
    """Each algorithm makes these its first fields, with defaults of its own."""

    population: int
    generations: int


@dataclass(frozen=True, kw_only=True, repr=False)
class Evolutionary(_Sized):
    """The base of the evolutionary algorithms. Each one's docstring is given these arguments.

    Args:
        generations: How many generations to run. The first is the random one.
        genome: The coding of a solution, with its crossover and mutation: an object from
            `jaxmoea.genomes`, or its word. It is kept as the word. The arguments from here to
            `fill` are the genomes' settings, which each genome explains in full. One that is None
            takes the genome's value, and one that the genome lacks is an error.
        crossover_rate: The chance that a child has two parents.
        crossover_eta: The distribution index of simulated binary crossover (SBX). Larger keeps
            children nearer their parents.
        mutation_rate: The chance that a child mutates. For "selection" and on a box problem, each
            of n genes has a chance of this in n; for "feasible", each weight has this chance.
        mutation_eta: Polynomial mutation's distribution index. Larger makes smaller steps.
        mutation_step: The size of a mutation that is not polynomial.
        swap_rate: The chance that a child's set of assets mutates.
        swaps: For "feasible", how many assets are swapped at a time.
        floor_snap: For "feasible", a weight this near its floor goes to the floor.
        cap_snap: For "feasible", a weight this near its cap goes to the cap.
        coding: For "knapsack", how a gene holds a weight: "binary", "gray" or "real".
        bits: For "knapsack", the length of a binary or Gray gene.
        mask: For "knapsack", whether a bit for each asset says if it is held.
        lamarckian: For "knapsack", whether the repaired portfolio is written back to the genes.
        fill: For "scatter", the rule that fills a child with assets: "return", "deviation",
            "correlation" or "any".
        selection: Your own `f(key, everyone)`, which gives the row of one parent. `everyone` has
            the arrays `variables`, `objectives`, `rank` and `crowding`, with a row for each
            individual. NSGA2, SPEA2, NSGA, PESA2 and KnapsackGA take it.
        crossover: Your own `f(key, mother, father)`, which gives one child's vector. It is applied
            with a chance of `crossover_rate`. All but PAES take it.
        mutation: Your own `f(key, x)`, which gives a mutated vector. It is applied with a chance of
            `mutation_rate`.
        repair: Your own `f(key, x)`, which gives a mended vector. It is applied before every
            evaluation, and the problem's own repair follows it.
        survival: Your own `f(key, one, everyone)`, which gives a number for each parent and child.
            Those with the least survive. NSGA2 and SPEA2 take it.
    """

    genome: str | Genome = field(default="slots", metadata=HOST)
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
    # These hold a user's functions. In the copy that runs, they hold the parts made of those.
    selection: Any = field(default=None, metadata=STATIC)
    crossover: Any = field(default=None, metadata=STATIC)
    mutation: Any = field(default=None, metadata=STATIC)
    repair: Any = field(default=None, metadata=STATIC)
    survival: Any = field(default=None, metadata=STATIC)

    _portfolios_only: ClassVar[bool] = False

    def __init_subclass__(cls) -> None:
        if cls.__doc__ and Evolutionary.__doc__:
            cls.__doc__ = with_shared_arguments(cls.__doc__, Evolutionary.__doc__)

    def __post_init__(self) -> None:
        self._settle_genome()
        self._whole("generations", 1, MAX_GENERATIONS)
        self._check_operators()
        self._notice_idle_settings()

    @property
    def length(self) -> int:
        """The most steps that a run takes."""
        return self.generations

    def init(self, key: PRNGKeyArray, space: Space) -> State:
        """Make the state before anything has been evaluated. `solve` and `Search.init` call it.

        Args:
            key: A random key.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20))
            >>> state = search.init(jax.random.key(0))
        """
        raise NotImplementedError

    def step(self, key: PRNGKeyArray, state: State, space: Space) -> tuple[State, Info]:
        """Take one generation. `solve` and `Search.step` call it.

        Args:
            key: The generation's key.
            state: What `init` or the last step gave.
            space: The problem, as the engine has prepared it.

        Returns:
            The next state, and a record with the count of `evaluations`.

        Examples:
            >>> search, key = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20)), jax.random.key(0)
            >>> state, info = search.step(key, search.init(key))
            >>> int(info.evaluations)
            20
        """
        raise NotImplementedError

    def finished(self, state: State) -> ArrayLike:
        """Say whether a run should stop before its `length`. Only `HybridNSGA2` ever does.

        Args:
            state: What the last step gave.

        Examples:
            >>> state = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20)).init(jax.random.key(0))
            >>> jm.NSGA2(20).finished(state)
            False
        """
        return False

    def answer(self, state: State, space: Space) -> tuple[Genomes, Objectives]:
        """Give the genomes that a run offers, and their objectives. `solve` calls it.

        They are feasible if any is, and otherwise have the least violation. Some may be dominated
        or repeated.

        Args:
            state: What the last step gave.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> len(jm.solve(jm.benchmark("zdt1", 4), jm.NSGA2(20, 10))) <= 20
            True
        """
        genomes, fitness = feasible_only(self._found(state, space))
        return genomes, fitness.objectives

    def result(self, state: State, space: Space) -> Genomes:
        """Give the genomes of `answer`. `Search.result` calls it.

        Args:
            state: What the last step gave.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20))
            >>> variables, _ = search.result(search.init(jax.random.key(0)))
            >>> variables.shape
            (20, 4)
        """
        genomes, _ = self.answer(state, space)
        return genomes

    def scores(self, state: State, space: Space) -> Objectives:
        """Give the objectives of `answer`. `Search.result` calls it.

        Args:
            state: What the last step gave.
            space: The problem, as the engine has prepared it.

        Examples:
            >>> search = jm.Search(jm.benchmark("zdt1", 4), jm.NSGA2(20))
            >>> _, objectives = search.result(search.init(jax.random.key(0)))
            >>> objectives.shape
            (20, 2)
        """
        _, objectives = self.answer(state, space)
        return objectives

    def __repr__(self) -> str:
        shared = "genome", *SETTINGS, *ARGUMENTS
        names = sorted((each.name for each in fields(self)), key=lambda name: name in shared)
        shown = (f"{name}={value!r}" for name, value in self._those_set(*names).items())
        return f"{type(self).__name__}({', '.join(shown)})"

    # What follows is for an algorithm to define or to override.

    def _found(self, state: State, space: Space) -> Population:
        """The individuals from which the answer is taken."""
        raise NotImplementedError

    def _defaults(self) -> dict[str, Any]:
        """The genome's settings that the algorithm uses, with their defaults."""
        return all_settings(as_genome(self.genome))

    @property
    def _load(self) -> Load:
        return Load(self.population)

    @property
    def _replaceable(self) -> dict[str, int]:
        """The operators that a user may replace, with how many individuals each one sees."""
        return {"crossover": 2, "mutation": 1, "repair": 1}

    @property
    def _idled(self) -> dict[str, tuple[str, ...]]:
        """The settings that have no effect, by the cause of that."""
        causes = {f"a {role} of your own": _REPLACED.get(role, ()) for role in self._operators}
        if self.coding is not None:
            causes[f"coding={self.coding!r}"] = _IDLED_BY_CODING[self.coding]
        return causes

    # The rest is the same for all.

    @property
    def _rates(self) -> Rates:
        crossover = self.crossover_rate, self.crossover_eta
        mutation = self.mutation_rate, self.mutation_eta, self.swap_rate, self.mutation_step
        return Rates(*cast(Any, crossover + mutation))

    @property
    def _operators(self) -> dict[str, Any]:
        return self._those_set(*ARGUMENTS)

    def _those_set(self, *names: str) -> dict[str, Any]:
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def _whole(self, name: str, least: int, most: int) -> None:
        settle(self, **{name: whole_number(name, getattr(self, name), least, most)})

    def _settle_genome(self) -> None:
        """Keep the genome as its word, and each of its settings in the field of that name."""
        genome = as_genome(self.genome)
        settle(self, genome=word_of(genome))
        defaults, carried = self._defaults(), named_settings(genome)
        given = carried | self._those_set(*SETTINGS)
        if unused := [name for name in given if name not in defaults]:
            hint = " For a BoxProblem, set genome='real'." if unused[0].endswith("_eta") else ""
            raise InputError(
                f"{type(self).__name__} with genome={self.genome!r} has no use for {unused[0]}. "
                f"Leave it out, or set one of {listing(defaults, 12)}.{hint}"
            )
        checked = all_settings(type(genome)(**defaults | given))
        for name, value in carried.items():
            if checked[name] != value:
                raise InputError(
                    f"{name} is {value!r} in the genome {type(genome).__name__}, and "
                    f"{checked[name]!r} in {type(self).__name__}. Give it in one place."
                )
        settle(self, **{name: checked[name] for name in defaults})

    def _check_operators(self) -> None:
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

    def _notice_idle_settings(self) -> None:
        """Only those that differ from their defaults, since a copy is given every setting."""
        defaults = {each.name: each.default for each in fields(self)} | self._defaults()
        changed = {name for name, default in defaults.items() if getattr(self, name) != default}
        for cause, names in self._idled.items():
            if idle := [name for name in names if name in changed]:
                notify(
                    f"{type(self).__name__} with {cause} has no use for {listing(idle)}. "
                    "Leave that out."
                )


def check_general(settings: object) -> None:
    """Refuse, for a box problem, an algorithm or a setting that is for portfolios."""
    if not isinstance(settings, Evolutionary) or settings._portfolios_only:  # noqa: SLF001
        raise InputError(
            f"{type(settings).__name__} is for portfolios. For a BoxProblem, use one such as "
            "NSGA2()."
        )
    kind = type(settings)
    plain = kind(genome="real") if settings.genome == "real" else kind()
    for name in "genome", *PORTFOLIO_SETTINGS:
        if (value := getattr(settings, name)) != getattr(plain, name):
            raise InputError(f"{name}={value!r} is for portfolios. For a BoxProblem, leave it out.")


def genome_settings(settings: Evolutionary) -> dict[str, Any]:
    """The genome's settings that are not rates, and so belong to its space."""
    on_host = [each.name for each in fields(settings) if each.metadata == HOST]
    own = all_settings(as_genome(settings.genome))
    return {name: getattr(settings, name) for name in own if name in on_host}


def load_of(settings: Evolutionary) -> Load:
    return settings._load  # noqa: SLF001


def rates_of(settings: Evolutionary) -> Rates:
    return settings._rates  # noqa: SLF001


def operators_of(settings: object) -> dict[str, Any]:
    """The user's functions by the operators that they replace. Only these algorithms take any."""
    return settings._operators if isinstance(settings, Evolutionary) else {}  # noqa: SLF001


def replaceable_of(settings: Evolutionary) -> dict[str, int]:
    return settings._replaceable  # noqa: SLF001
