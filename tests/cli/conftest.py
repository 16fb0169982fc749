import shlex

import pytest
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app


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
