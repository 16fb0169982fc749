"""The examples of the README and the manual run, page by page and in order.

Each page starts in a new folder with `prices.csv` and `sectors.csv`, and with the names `jm`, `pd`,
`market` and `problem`. Blocks of `python` run, and so do blocks of `sh` that call `jaxmoea` alone.
A comment on the line before a block changes that:

    <!-- file: study.toml -->         The block is that file, for the blocks that follow.
    <!-- not run: takes an hour -->   Only its syntax, names and options are checked.
    <!-- refused -->                  It must raise an `InputError`.

A million generations, as in the example of a checkpoint, are cut to 20.

Compilation takes most of the time. Examples share one with 60 assets, 7 to 10 holdings and the
default population or points; groups and lots each make another.
"""

import ast
import glob
import importlib.util
import re
import shlex
import subprocess
import textwrap
from contextlib import nullcontext
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
import typer
from typer.testing import CliRunner

import jaxmoea as jm
from jaxmoea.cli.app import app
from jaxmoea.portfolio.memetic import settings
from tests.support.documented import documented_names

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(r"(?:<!-- ([^\n]*) -->\s*)?^ *```(\w*)\n(.*?)^ *```$", re.MULTILINE | re.DOTALL)
MARK = re.compile(r"file: \S+|not run: .+|refused|")
ENDLESS, BRIEF = "generations=1_000_000", "generations=20"
SECTORS = ("Tech", "Energy", "Health", "Banks")

every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)


class Block(NamedTuple):
    mark: str
    language: str
    text: str


def blocks(page):
    found = BLOCK.findall(page.read_text("utf-8"))
    return [Block(mark, language, textwrap.dedent(text)) for mark, language, text in found]


def commands(block):
    lines = (
        shlex.split(line, comments=True) for line in block.text.replace("\\\n", "").split("\n")
    )
    return [words for words in lines if words]


def write_made_up_files():
    """Ten years of monthly prices for A01 to A57, AAPL, MSFT and XOM, and their sectors."""
    market = jm.random_market()
    names = [*market.names[:-3], "AAPL", "MSFT", "XOM"]
    shocks = np.random.default_rng(0).multivariate_normal(0 * market.mean, market.covariance, 121)
    returns = market.mean.to_numpy() + 0.7 * (shocks - shocks.mean(0))
    dates = pd.date_range("2014-12-31", periods=len(returns), freq="ME", name="Date")
    pd.DataFrame(100 * (1 + returns).cumprod(0), dates, names).round(2).to_csv("prices.csv")
    sectors = [SECTORS[n % len(SECTORS)] for n in range(len(names) - 3)] + [
        "Tech",
        "Tech",
        "Energy",
    ]
    pd.DataFrame({"asset": names, "group": sectors}).to_csv("sectors.csv", index=False)


def run_command(words):
    """In this process, so that it shares what the other examples have compiled."""
    assert words[0] == "jaxmoea", f"Mark the block as not run: {shlex.join(words)}"
    arguments = [each for word in words[1:] for each in sorted(glob.glob(word)) or [word]]
    result = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert result.exit_code == 0, result.output


@every_page
@pytest.mark.filterwarnings("ignore::jaxmoea.Notice")
def test_the_examples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(settings, "PATIENCE", 3)  # no example needs a thorough search
    write_made_up_files()
    market = jm.read_market("prices.csv")
    names = {"jm": jm, "pd": pd, "market": market, "problem": jm.Problem(market, k=10)}
    for block in blocks(page):
        assert MARK.fullmatch(block.mark), f"Unknown mark: {block.mark}"
        if block.mark.startswith("file: "):
            path = Path(block.mark.removeprefix("file: "))
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(block.text, "utf-8")
        elif not block.mark.startswith("not run: "):
            with pytest.raises(jm.InputError) if block.mark == "refused" else nullcontext():
                if block.language == "python":
                    exec(compile(block.text.replace(ENDLESS, BRIEF), page.name, "exec"), names)
                elif block.language in ("sh", "bash"):
                    for words in commands(block):
                        run_command(words)


@every_page
def test_every_example_parses_and_uses_names_and_options_that_exist(page):
    for block in blocks(page):
        if block.language == "python":
            ast.parse(block.text)
            assert set(re.findall(r"\bjm\.(\w+)", block.text)) <= {*jm.__all__, "__version__"}
        elif block.language in ("sh", "bash"):
            subprocess.run(["bash", "-n"], input=block.text, text=True, check=True)
            for words in commands(block):
                if words[0] == "jaxmoea" and not words[1].startswith("-"):
                    command = typer.main.get_command(app).commands[words[1]]
                    known = {o for p in command.params for o in (*p.opts, *p.secondary_opts)}
                    used = {word.partition("=")[0] for word in words if word.startswith("--")}
                    assert used <= known | {"--help"}
                elif words[:2] == ["python", "-m"]:
                    assert importlib.util.find_spec(words[2])


def anchors(page):
    headings = re.findall(r"^#+ (.*)", BLOCK.sub("", page.read_text("utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@every_page
def test_every_link_within_the_project_leads_somewhere(page):
    text = BLOCK.sub("", page.read_text("utf-8"))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_the_reference_has_every_public_name_and_no_other():
    """The site's build checks the members, and test_docstrings.py the arguments."""
    listed = re.findall(r"^::: jaxmoea\.(.*)", (ROOT / "docs/api.md").read_text("utf-8"), re.M)
    assert sorted(listed) == sorted(each.name for each in documented_names() if not each.owner)


def test_the_navigation_and_the_readme_have_every_page():
    pages = {page.relative_to(ROOT / "docs").as_posix() for page in PAGES[1:]}
    assert set(re.findall(r"\S+\.md$", (ROOT / "mkdocs.yml").read_text("utf-8"), re.M)) == pages
    in_table = re.findall(r"^\| \[.*?\]\(docs/(.*?)\)", PAGES[0].read_text("utf-8"), re.M)
    assert set(in_table) == {page for page in pages - {"index.md"} if "/" not in page}
