"""What a study measures: its sizes, its operators, and the trials that those make."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any, NamedTuple

from jaxmoea.algorithms.parts.settings import ARGUMENTS, MAX_POPULATION
from jaxmoea.common.checks import whole_number
from jaxmoea.common.text import listing, option, printable
from jaxmoea.engine.strategies import NAMES
from jaxmoea.errors import InputError
from jaxmoea.market.moments import MAX_ASSETS
from jaxmoea.measuring.operators import BY_NAME, GENERATION, RANKING_THREE
from jaxmoea_kernels.arrays.strategy import AUTO

EVERYTHING = (*BY_NAME, GENERATION)
# The names with a space or a comma have a word that is easier to type.
WORDS = {
    "random numbers": "random",
    RANKING_THREE.name: "ranking3",
    "crowding, 3 objectives": "crowding3",
    GENERATION: "generation",
}
MAX_BATCH = 100_000
GPU_BATCH = 2048  # beyond one chunk of "map"


class Size(NamedTuple):
    population: int
    K: int
    N: int

    def __str__(self) -> str:
        return "population {:,}, K {:,}, N {:,}".format(*self)


class Own(NamedTuple):
    """A user's operator."""

    role: str
    name: str
    function: Callable[..., Any]

    @property
    def title(self) -> str:
        return f"{self.role}: {self.name}"


class Effort(NamedTuple):
    generations: int  # that a run has made when it is timed, or judged
    seconds: float  # that each program is called for, at the least
    passes: int
    compiler_options: dict[str, Any] | None = None  # in place of the engine's


class Trial(NamedTuple):
    """One program to time or to check."""

    operator: str
    strategy: str = ""  # or the name of a user's operator
    own: Own | None = None
    batch: int = 1
    batching: str = "loop"
    as_on_gpu: bool = False  # such a trial is not timed
    is_repeat: bool = False  # and such a one is not checked

    @property
    def side(self) -> str:
        """Of each choice that a kernel makes between devices."""
        return "gpu" if self.as_on_gpu else AUTO


class Plan(NamedTuple):
    """Each size varies alone from the base, which alone has batches."""

    base: Size
    others: dict[str, tuple[int, ...]]
    batches: tuple[int, ...]
    effort: Effort
    operators: tuple[str, ...] = EVERYTHING
    batched: tuple[str, ...] = EVERYTHING
    own: tuple[Own, ...] = ()
    checks: bool = True
    checks_memetic: bool = True
    cases: tuple[str, ...] | None = None  # to compile for a GPU, if not all

    @property
    def sizes(self) -> list[Size]:
        others = (self.base._replace(**{a: v}) for a in self.others for v in self.others[a])
        return [self.base, *others] if self.operators else []

    def trials(self, size: Size, platform: str) -> Iterator[Trial]:
        alone = [trial for name in self.operators for trial in self._alone(name)]
        batched = [
            trial._replace(batch=batch, batching=batching)
            for batch in self.batches * (size == self.base)
            for trial in alone
            if trial.operator in self.batched
            for batching in NAMES["batching"]
        ]
        yield from alone
        if self.checks and platform == "cpu" and size == self.base:
            yield from (trial._replace(as_on_gpu=True) for trial in alone)
        yield from batched
        # A machine's speed drifts. These compile nothing, so they time the parts and the whole
        # within seconds of each other.
        again = alone + [trial for trial in batched if trial.operator == GENERATION]
        yield from (trial._replace(is_repeat=True) for trial in again * (self.effort.passes - 1))

    def _alone(self, name: str) -> list[Trial]:
        if name == GENERATION:
            return [Trial(name), *(Trial(name, own.title, own) for own in self.own)]
        ours = [Trial(name, strategy) for strategy in BY_NAME[name].strategies]
        return ours + [Trial(name, own.name, own) for own in self.own if own.role == name]


FULL = Plan(
    Size(population=100, K=10, N=225),
    {"population": (1000, 10_000), "K": (30, 100), "N": (31, 2196)},
    (32, 256),
    Effort(generations=100, seconds=0.03, passes=3),
)
QUICK = FULL._replace(
    others={}, batches=(32,), batched=(GENERATION,), checks_memetic=False, cases=("31 assets",)
)
NO_TIMINGS = FULL._replace(operators=(), checks=False)


def standard(quick: bool, platform: str) -> Plan:
    if platform == "cpu":
        return QUICK if quick else FULL
    if quick:  # 32 runs would leave the device idle
        return QUICK._replace(batches=(FULL.batches[-1],))
    return FULL._replace(batches=(*FULL.batches, GPU_BATCH))


def sized(plan: Plan, population: Any, k: Any, assets: Any) -> Plan:
    """The first of each is the base. With any of them, those left out stay at the plan's base."""
    given = (
        _counts("population", population, 2, MAX_POPULATION),
        _counts("k", k, 2, MAX_ASSETS),
        _counts("assets", assets, 2, MAX_ASSETS),
    )
    if not any(given):
        return plan
    axes = [counts or (usual,) for counts, usual in zip(given, plan.base, strict=True)]
    others = {axis: counts[1:] for axis, counts in zip(Size._fields, axes, strict=True)}
    plan = plan._replace(base=Size(*(counts[0] for counts in axes)), others=others)
    for size in plan.sizes:
        if size.K > size.N:
            raise InputError(
                f"A market of {size.N:,} assets cannot have {size.K:,} holdings. Give more assets, "
                f"or fewer holdings, such as with {option('k', max(2, size.N // 2))}."
            )
    return plan


def chosen(plan: Plan, operators: Any, batches: Any, own: tuple[Own, ...]) -> Plan:
    """A user's operator brings ours of its role along. Whatever is named is batched too."""
    roles = {each.role for each in own}
    named = set(map(_operator_named, _several(operators))) if operators is not None else None
    wanted = tuple(name for name in EVERYTHING if named is None or name in named | roles)
    if not wanted:
        raise InputError("operators is empty, so there is nothing to time. Name some.")
    counts = _counts("batches", batches, 1, MAX_BATCH)
    return plan._replace(
        operators=wanted,
        batched=(*plan.batched, *roles, *(named or ())),
        batches=tuple(sorted(set(counts or plan.batches) - {1})),
        own=own,
        checks_memetic=plan.checks_memetic and named is None,
    )


def own_operators(**by_role: Any) -> tuple[Own, ...]:
    """Each role has a function, a list of them, or a dict of them by name."""
    found: dict[str, Own] = {}
    for role, given in by_role.items():
        functions = [] if given is None else _several(given)
        named = given.items() if isinstance(given, Mapping) else ((None, f) for f in functions)
        for name, function in named:
            if not callable(function):
                raise InputError(
                    f"{role} must be a function of ({ARGUMENTS[role]}), or a list or a dict of "
                    f"them, not {function!r}."
                )
            stem = printable(_name_of(function) if name is None else str(name)).strip() or "yours"
            own, number = Own(role, stem, function), 1
            while own.title in found:
                own = own._replace(name=f"{stem} ({(number := number + 1)})")
            found[own.title] = own
    return tuple(found.values())


def _name_of(function: Any) -> str:
    function = getattr(function, "func", function)
    return getattr(function, "__name__", type(function).__name__)


def _several(given: Any) -> list[Any]:
    is_several = isinstance(given, Iterable) and not isinstance(given, str | bytes)
    return list(given) if is_several else [given]


def _counts(name: str, given: Any, least: int, most: int) -> tuple[int, ...]:
    if given is None:
        return ()
    if not (counts := [whole_number(name, each, least, most) for each in _several(given)]):
        raise InputError(f"{name} is empty. Give one or more whole numbers, or leave it out.")
    return tuple(dict.fromkeys(counts))


def _operator_named(given: object) -> str:
    words = [WORDS.get(name, name) for name in EVERYTHING]
    for name, word in zip(EVERYTHING, words, strict=True):
        if isinstance(given, str) and given.strip().lower() in (name, word):
            return name
    hint = " Give a function by its role, such as crossover=." if callable(given) else ""
    raise InputError(
        f"There is no operator {given!r}. Choose among {listing(words, len(words))}.{hint}"
    )
