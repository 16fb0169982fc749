"""What a kind of problem provides, so that solving, checkpoints and sweeps have one path.

A *spec* is a problem as plain JSON values. A *result* is what the kind makes of a run, once it has
checked it on the host; a store keeps results. A *front* is a result as the user gets it.

A method that has a body here is a default, which suits a problem with nothing of that sort.
"""

import threading
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, Protocol, TypeVar

import numpy as np
import pyarrow as pa

from jaxmoea.algorithms.nsga2 import NSGA2
from jaxmoea.algorithms.parts.settings import PORTFOLIO_SETTINGS, check_general
from jaxmoea.catalogue.algorithms import Settings
from jaxmoea.engine.devices import Device
from jaxmoea.engine.protocols import Genomes, Prepared, State
from jaxmoea.errors import InputError
from jaxmoea.kinds.parts import digest
from jaxmoea.market.market import Market
from jaxmoea.portfolio.proof.terms import Proof, Terms

P = TypeVar("P")  # a problem
R = TypeVar("R")  # a result
P_contra = TypeVar("P_contra", contravariant=True)

Spec = dict[str, Any]
ReadColumns = Callable[[Sequence[str]], pa.Table]  # gives some columns of a chunk
ReadMarket = Callable[[str], Market | None]  # gives a store's market, unless it is damaged


class PackedProblem(NamedTuple):
    """A problem taken apart for a sweep, whose grid varies the spec."""

    spec: Spec
    payload: Any  # what is large, and so goes to each worker once
    code: Any = None  # what is small and cannot be stored, and so goes with each chunk


class RunColumns(Protocol[R]):
    """How the results of one sweep are measured, and how they lie in the columns of a chunk."""

    indicators: Mapping[str, pa.DataType]  # the columns between hypervolume and evaluations
    count: str  # the indicator that counts a front's points, which is 0 if the run failed
    medians: Sequence[str]  # the indicators that a summary has
    objectives: str = ""  # in words. Hypervolumes compare only where these agree

    def measure(self, result: R, problem: Any) -> Mapping[str, Any]:
        """The indicators by name. It raises `InfeasibleError` if the result has no points."""

    def minimized(self, result: R) -> np.ndarray:
        """A row of objectives for each point, all to be minimized."""

    def corner(self, reference: Sequence[float]) -> np.ndarray:
        """A reference point as objectives to be minimized."""
        return np.array(reference)

    def labelled(self, reference: Any) -> Any:
        """A sweep's `reference` as a JSON file of its runs has it."""
        return reference

    def encode(self, results: Sequence[R | None]) -> dict[str, pa.Array]:
        """The columns that hold the results. A run that failed has None."""

    def decode(self, read: ReadColumns, rows: Iterable[int]) -> Iterator[R]:
        """The results in some rows of a chunk."""

    def decode_points(self, read: ReadColumns, rows: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """How many points each of some rows has, and all those points as `minimized` gives them."""
        points = list(map(self.minimized, self.decode(read, rows)))
        return np.array(list(map(len, points))), np.concatenate(points)


class RunProver(Protocol[P_contra, R]):
    """How the results of a sweep are proven. A proof grades a result, and never changes it."""

    def coarsened(self, result: R) -> R:
        """The result with objectives a hair worse, which those that differ by rounding share.

        Its proof holds for all of them.
        """

    def prove(
        self,
        problem: P_contra,
        result: R,
        terms: Terms,
        device: Device,
        interrupt: threading.Event | None,
    ) -> tuple[Proof, str | None]:
        """The proof, and what ended it with a gap open, if anything did.

        `interrupt` is Ctrl-C for a thread other than the main one.
        """

    def front(self, problem: P_contra, result: R, proof: Proof) -> Any:
        """What the user gets."""


class ProblemKind(Protocol[P, R]):
    """All that depends on the kind of a problem."""

    problem_type: type[P]
    spec_key: str  # a key that its specs have, and those of no other kind
    title: str  # its problems, as messages call them
    axis: Literal["market", "problem"] = "problem"  # the axis of a sweep over several problems
    has_market: bool = False  # whether its payload is a market, which a store then keeps
    shares_reference: bool = False  # whether all the problems of a sweep have one reference point
    idle_settings: Sequence[str] = PORTFOLIO_SETTINGS  # of our algorithms, with no effect on it
    why_no_plots: str | None = "Plots and reports are for portfolios."

    # Solving

    def checked(self, problem: P) -> P:
        """The problem as it is now, since a user's function may read values that have changed."""
        return problem

    def has_function(self, problem: P) -> bool:
        """Whether it can be evaluated here. If not, the user tells a `Search` the objectives."""
        return True

    def default_algorithm(self) -> Settings:
        return NSGA2()

    def check_algorithm(self, settings: Settings) -> None:
        """Refuse one of our algorithms if it does not suit the kind."""
        check_general(settings)

    def prepare(self, problem: P, settings: Settings, notices: bool) -> Prepared:
        """One of our algorithms, and the space in which it searches the problem."""

    def padded(self, space: Any) -> Any:
        """The space in sizes that other problems have too, so that they share its programs."""
        return space

    def unpadded(self, problem: P, state: State) -> State:
        """A run's state without the entries that padding adds, as a checkpoint keeps it."""
        return state

    def finish(self, problem: P, found: Any) -> R:
        """The result of what the driver found: usually genomes, and the objectives they had."""

    def finish_each(self, problem: P, runs: Sequence[Any]) -> list[R]:
        """`finish` for several runs of one algorithm."""
        return [self.finish(problem, found) for found in runs]

    def finish_search(self, problem: P, genomes: Genomes, objectives: np.ndarray) -> R:
        """`finish` for a user's own loop, whose objectives may have been told and not computed."""
        return self.finish(problem, (genomes, objectives))

    def front(self, problem: P, result: R) -> Any:
        """What the user gets. A store gives None for a problem that has no market."""
        return result

    # Specs, which checkpoints and stores keep

    def spec(self, problem: P) -> Spec: ...

    def is_whole(self, spec: Spec) -> bool:
        """Whether a spec from a file with no checksum has the parts that it should."""
        return True

    def least_format(self, spec: Spec, axes: Sequence[str]) -> int:
        """The oldest format of a store that can hold the problem."""
        return 2

    def comparable(self, stored: Spec, given: Spec) -> tuple[Spec, Spec]:
        """Two specs in the form in which their differences are told."""
        return stored, given

    # A user's function, which a spec knows only by a digest that another JAX may change

    def has_digest(self, spec: Spec) -> bool:
        return False

    def with_digest(self, stored: Spec, given: Spec) -> Spec:
        """The stored spec with the given one's digest. Both have one."""
        return stored

    def reproduces_found(self, problem: P, found: Any) -> bool:
        """Whether the function gives the objectives of a checkpoint, as far as can be told."""
        return True

    def reproduces_result(self, problem: PackedProblem, result: R) -> bool:
        """Whether the function gives the objectives of a stored run."""
        return True

    # Problems in a sweep

    def pack(self, problem: P) -> PackedProblem:
        return PackedProblem(self.spec(problem), problem)

    def unpack(self, problem: PackedProblem) -> P:
        return problem.payload

    def fingerprint(self, spec: Spec) -> str:
        """The name under which the payload goes to workers, and a market into the store."""
        return digest(spec | {"reference": None})

    def function_in(self, payload: Any) -> object:
        """The user's code in a payload, which not every executor can be sent."""
        return None

    def as_stored(self, problem: PackedProblem, stored: Spec, read: ReadMarket) -> PackedProblem:
        """The problem with the store's market, if that differs from its own by rounding alone."""
        return problem

    def columns(self, spec: Spec) -> RunColumns[R]: ...

    def prover(self, spec: Spec) -> RunProver[P, R]:
        """It raises `InputError` if the problem cannot be proven."""
        raise InputError(
            f"Only portfolios can be proven, and this sweep is of {self.title}. Leave out prove, "
            "and compare the runs by their indicators."
        )

    def contradiction(self, spec: Spec, result: R, read: ReadMarket) -> str | None:
        """Why a stored result cannot be of this problem, which shows damage to the store."""
        return None

    # The axes of a grid that vary the problem

    def is_axis(self, axis: str) -> bool:
        return False

    def axes(self, problems: Sequence[Spec]) -> list[str]:
        """Those that all of the problems have."""
        return []

    def checked_on_axis(self, axis: str, value: object) -> Any:
        """One of an axis's values, in one form whatever its type."""
        return value

    def notice_replaced(self, axis: str, problems: Sequence[Spec]) -> None:
        """Say so if the axis replaces more of the problems than the user may expect."""
        return None

    def varied(self, spec: Spec, values: Mapping[str, Any]) -> Spec:
        """The spec with a cell's values, of which some may be for other axes."""
        return spec | {axis: value for axis, value in values.items() if self.is_axis(axis)}

    # The point that hypervolumes are measured from

    def reference_parts(self, spec: Spec) -> tuple[int, str]:
        """How many numbers the point has, and what they are in words."""

    def default_reference(self, problems: Sequence[PackedProblem]) -> list[float] | None:
        """One point for these problems. A problem's own may be None, for its first runs to set."""

    def typical_objectives(self, payload: Any) -> np.ndarray | None:
        """The objectives of some random points, which give the first runs' their scales."""
        return None

    def knows_extent(self, spec: Spec) -> bool:
        """Whether it is known how far the fronts reach. If not, the point is checked."""
        return True
