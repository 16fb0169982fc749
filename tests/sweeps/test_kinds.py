"""A third kind of problem is new code and one entry, and nothing else asks for a problem's kind."""

import ast
import json
from dataclasses import dataclass, replace
from pathlib import Path

import moocore
import numpy as np
import pyarrow as pa
import pytest

import jaxmoea as jm
from jaxmoea.kinds import registry
from jaxmoea.kinds.protocol import ProblemKind, RunColumns
from jaxmoea.kinds.solving import assembled, check_problem
from jaxmoea.storage.differences import differences
from tests.support.boxes import BOWLS, NSGA2, plain_bowls


@dataclass
class Cube:
    """The bowls, with no variable above `top`."""

    top: float


@dataclass
class Curve:
    objectives: np.ndarray


class CurveColumns(RunColumns):
    indicators = {"size": pa.int64(), "nearest": pa.float64()}  # noqa: RUF012
    count, medians = "size", ("nearest",)

    def measure(self, result, problem):
        return {"size": len(result.objectives), "nearest": result.objectives[:, 1].min()}

    def minimized(self, result):
        return result.objectives

    def encode(self, results):
        return {"curve": pa.array([each and each.objectives.tolist() for each in results])}

    def decode(self, read, rows):
        curves = read(["curve"])["curve"]
        return (Curve(np.array(curves[row].as_py())) for row in rows)


class CubeKind(ProblemKind):
    problem_type, spec_key, title = Cube, "top", "cubes"

    def prepare(self, problem, settings, notices):
        ready = assembled(check_problem(BOWLS), settings)
        upper = np.full_like(ready.space.upper, problem.top)
        return ready._replace(space=replace(ready.space, upper=upper))

    def finish(self, problem, found):
        return Curve(moocore.filter_dominated(plain_bowls(found[0].T)))

    def spec(self, problem):
        return {"top": problem.top}

    def unpack(self, problem):
        return Cube(problem.spec["top"])

    def columns(self, spec):
        return CurveColumns()

    def is_axis(self, axis):
        return axis == "top"

    def axes(self, problems):
        return ["top"]

    def reference_parts(self, spec):
        return 2, "two distances"

    def default_reference(self, problems):
        return None


@pytest.fixture
def cubes(monkeypatch):
    monkeypatch.setattr(registry, "KINDS", [*registry.KINDS, CubeKind()])


def test_a_third_kind_is_solved_swept_stored_and_measured(cubes, tmp_path):
    front = jm.solve(Cube(0.5), NSGA2, checkpoint=tmp_path / "run.npz")
    assert 1 <= front.objectives[:, 1].min() < 1.3  # the second bowl lies 1 from the cube's corner
    for other, message in (Cube(0.6), "top was 0.5 and is now 0.6"), (BOWLS, "it is of cubes"):
        with pytest.raises(jm.InputError, match=message):
            jm.solve(other, NSGA2, checkpoint=tmp_path / "run.npz")

    store, grid = tmp_path / "runs", {"top": [0.5, 1.0]}
    with jm.strategies(batching="loop"):  # so that it shares the compilation of solve
        with pytest.warns(jm.Notice, match="first runs of this sweep set"):
            jm.sweep(Cube(9), NSGA2, grid, 1, store)
        jm.sweep(Cube(9), NSGA2, grid, 2, store)
    runs = jm.load_runs(store)
    assert runs.summary()["nearest"].round().tolist() == [1, 0]
    np.testing.assert_array_equal(runs.front(top=0.5, seed=0).objectives, front.objectives)
    volumes = [moocore.hypervolume(each.objectives, ref=runs.reference) for each in runs.fronts()]
    assert runs.table["hypervolume"].tolist() == pytest.approx(volumes)
    assert jm.analysis.hypervolume(front, runs.reference) == pytest.approx(volumes[0])
    assert list(runs.attainment(top=1.0)) == ["top", "percentile", "f1", "f2"]
    runs.save(tmp_path / "runs.json")
    assert json.loads((tmp_path / "runs.json").read_text())["reference"] == list(runs.reference)
    with pytest.raises(jm.InputError, match="Plots and reports are for portfolios"):
        runs.plot()


def test_a_kind_that_this_version_lacks_is_refused():
    with pytest.raises(jm.InputError, match="no kind that this version knows"):
        registry.kind_of_spec({"top": 1})


def test_any_part_of_a_spec_is_put_in_words():
    stored = {"exposures": [{"name": "beta", "max": 1.1}], "caps": {"market": 0.1, "algorithm": 1}}
    given = {"exposures": [{"name": "beta", "max": 1.2}], "caps": {"market": 0.2}, "cash": [0, 0.1]}
    assert list(differences(stored, given)) == [
        "exposure beta max was 1.1 and is now 1.2",
        "caps market was 0.1 and is now 0.2",
        "caps algorithm was 1 and is now None",
        "cash was None and is now [0, 0.1]",
    ]


SOURCE = Path(jm.__file__).parent
ONE_PATH = "solving/solve.py", "solving/search.py", "storage/*.py", "sweeps/*.py"
BOX_TYPES = {"BoxProblem", "BoxFront", "BoxSpace", "BoxKind", "PortfolioKind"}
PORTFOLIO_TYPES = {"Problem", "Frontier", "Audited", "Market"}
SNIFFED = {kind.spec_key for kind in registry.KINDS}


def switches(source, types):
    """The lines that test for one of the types, or look for a key that tells a spec's kind."""

    def mentions(node):
        return any(getattr(n, "id", getattr(n, "attr", None)) in types for n in ast.walk(node))

    def is_switch(node):
        match node:
            case ast.Call(ast.Name("isinstance" | "issubclass"), [_, tested]):
                return mentions(tested)
            case ast.MatchClass(tested):
                return mentions(tested)
            case ast.Compare(ast.Constant(key), [ast.In() | ast.NotIn()]):
                return key in SNIFFED
            case ast.Call(ast.Attribute(attr="get"), [ast.Constant(key), *_]):
                return key in SNIFFED
            case ast.Call(ast.Name("getattr" | "hasattr"), [_, ast.Constant(key), *_]):
                return key in SNIFFED
            case ast.Compare(left, _, [right]):
                return any(getattr(side, "id", None) in types for side in (left, right))
        return False

    return [node.lineno for node in ast.walk(ast.parse(source)) if is_switch(node)]


@pytest.mark.parametrize(
    "line",
    [
        "isinstance(problem, Problem | BoxProblem)",
        "type(front) is BoxFront",
        "match front:\n case box.BoxFront(): pass",
        "'function' in spec",
        "spec.get('market')",
        "getattr(problem, 'function', None)",
    ],
)
def test_a_switch_on_kind_is_seen(line):
    assert switches(line, BOX_TYPES)


def test_nothing_outside_the_kinds_asks_which_kind_it_has():
    one_path = {path for pattern in ONE_PATH for path in SOURCE.glob(pattern)}
    others = {p for name in ("analysis", "io/results") for p in (SOURCE / name).glob("*.py")}
    others |= {*SOURCE.glob("report/sweep_*.py"), SOURCE / "report/notebook.py"}
    found = [
        f"{path.relative_to(SOURCE)}:{line}"
        for paths, types in ((one_path, BOX_TYPES | PORTFOLIO_TYPES), (others, BOX_TYPES))
        for path in sorted(paths)
        for line in switches(path.read_text("utf-8"), types)
    ]
    assert len(one_path) > 20
    assert not found, "Give ProblemKind a method for this, in jaxmoea/kinds/protocol.py."
