"""Files and pictures out: whole or not at all, and with users' names as text."""

import csv
import errno
import os

import numpy as np
import pytest
from rich.console import Console

import jaxmoea as jm
from jaxmoea.common.atomic import write_atomically
from jaxmoea.report.terminal import frontier_table
from tests.support.cases import moments

NAMES = ["=1+1", "<script>", "[red]", "$x^$", "\x1b[2J", 'a,"b"', "variance", "日本"]


@pytest.fixture(scope="module")
def frontier():
    problem = jm.Problem(jm.Market(*moments(), NAMES), 5, hold=NAMES[:5])
    return jm.solve(problem, jm.NSGA2(20, 20))


def test_a_csv_has_the_agreed_columns_and_no_formula(frontier, tmp_path):
    frontier.to_csv(tmp_path / "f.csv")
    header, *rows = csv.reader((tmp_path / "f.csv").read_text("utf-8-sig").splitlines())
    assert header == ["expected_return", "variance", "volatility", "holdings", "'=1+1", *NAMES[1:]]
    np.testing.assert_array_equal(np.array(rows, float)[:, 4:], frontier.weights)


def test_names_stay_text_in_the_terminal(frontier):
    console = Console(width=200)
    with console.capture() as captured:
        console.print(frontier_table(frontier, bound=False))
    assert all(name in captured.get() for name in [*NAMES[:4], r"\x1b[2J"])
    assert "\x1b[2J" not in captured.get()


@pytest.mark.parametrize(("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml")])
def test_a_plot_shows_the_portfolios_and_the_bound(frontier, tmp_path, suffix, start):
    axes = frontier.plot(tmp_path / f"f.{suffix}").axes[0]
    assert (tmp_path / f"f.{suffix}").read_bytes().startswith(start)
    assert "$x^$" in axes.get_title("left")
    dots = np.c_[frontier.volatility, frontier.expected_return]
    np.testing.assert_array_equal(axes.collections[0].get_offsets(), dots)
    volatility, returns = axes.lines[0].get_data()
    np.testing.assert_allclose(volatility**2, frontier.bound.variance_at(returns))


def test_a_full_disk_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_atomically(tmp_path / "f.csv", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(jm.InputError, match="No space left"):
        write_atomically(tmp_path / "f.csv", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_link_and_a_files_mode_survive(tmp_path):
    (tmp_path / "real").touch(0o600)
    (tmp_path / "link").symlink_to(tmp_path / "real")
    write_atomically(tmp_path / "link", b"new")
    assert (tmp_path / "real").read_bytes() == b"new"
    assert (tmp_path / "real").stat().st_mode & 0o777 == 0o600
