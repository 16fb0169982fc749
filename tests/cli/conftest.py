import itertools
import shlex

import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from jaxmoea.portfolio.spec import checked_on_axis, problem_from, rule_axes, varied


@pytest.fixture
def in_scratch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def run(in_scratch):
    """Run a command line in this process, and give what it printed."""

    def run(line):
        words = [*shlex.split(line), "--no-cache"]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.stdout

    return run


@pytest.fixture
def posed(run, monkeypatch):
    """The problem that `jaxmoea frontier` would solve."""

    class Posed(Exception):
        pass

    def stop(problem, *_, **__):
        raise Posed(problem)

    def posed(line):
        with monkeypatch.context() as patch:
            patch.setattr(jm, "solve", stop, raising=False)
            with pytest.raises(Posed) as stopped:
                run(f"frontier {line}")
        return stopped.value.args[0]

    return posed


@pytest.fixture
def swept(run, monkeypatch):
    """The problem of each cell that `jaxmoea sweep` would solve."""

    def stop(problems, _, grid, *__, **___):
        raise InterruptedError(*problems.values(), grid)

    def swept(line):
        with monkeypatch.context() as patch:
            patch.setattr("jaxmoea.cli.sweep.run_study", stop)
            with pytest.raises(InterruptedError) as stopped:
                run(f"sweep {line}")
        (spec, market, _), grid = stopped.value.args
        assert set(grid) <= set(rule_axes([spec]))
        axes = ([(axis, checked_on_axis(axis, x)) for x in own] for axis, own in grid.items())
        return [problem_from(varied(spec, dict(cell)), market) for cell in itertools.product(*axes)]

    return swept
