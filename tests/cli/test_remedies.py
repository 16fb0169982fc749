"""What a message advises is accepted by the command, and is in the user's own units."""

import ast
import re
import warnings
from fractions import Fraction
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.cli import values
from jaxmoea.cli.app import app
from jaxmoea.common.text import flag

pytestmark = [
    pytest.mark.usefixtures("in_scratch"),
    pytest.mark.filterwarnings("ignore::jaxmoea.Notice"),
]
SEARCH = "--k 4 --algorithm nsga2 --population 20 --generations 30"
ADVICE = re.compile(r"(--[a-z-]+(?: '[^']*'| \S+)?) \(\w+=")


def refusal(call, line):
    with pytest.raises(jm.InputError) as refused:
        call(line)
    return str(refused.value)


def test_every_option_that_the_source_names_exists():
    commands = typer.main.get_command(app)
    params = [p for command in (commands, *commands.commands.values()) for p in command.params]
    named = set()
    for path in Path(jm.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                named.update(re.findall(r"(?:^|[ `])(--[a-z]+(?:-[a-z]+)*)\b", node.value))
            elif isinstance(node, ast.Call) and ast.unparse(node.func) == "option":
                named.update(flag(a.value) for a in node.args[:1] if isinstance(a, ast.Constant))
    assert {"--date-order", "--hold"} < named
    assert named <= {name for p in params for name in (*p.opts, *p.secondary_opts)}


@given(st.integers(-99, 99), st.integers(1, 10**6))
def test_a_fraction_is_its_nearest_float(above, below):
    assert values.rate("--lot", f"{above}/{below}") == float(Fraction(above, below))


@pytest.mark.parametrize("text", ["1/0", "0/0", "1/", "/3", "1/2/3", "1/inf", "a/b", "1%/3"])
def test_a_broken_fraction_is_refused(text):
    with pytest.raises(jm.InputError, match="takes a number"):
        values.rate("--lot", text)


@given(lot=st.floats(1.1e-6, 1).filter(lambda lot: abs(round(1 / lot) * lot - 1) > 1e-7))
def test_every_lot_that_is_suggested_is_accepted(posed, lot):
    message = refusal(posed, f"--demo --k 1..4 --lot {lot!r}")
    suggested = re.search(r"are (\S+) and (\S+), or as decimals (\S+) and (\S+)\.$", message)
    for text in suggested.groups():
        assert posed(f"--demo --k 1..4 --lot {text}").lot == float(Fraction(text))


def test_weights_in_thirds(run):
    run(f"frontier --demo {SEARCH.replace('--k 4', '--k 1..4')} --lot 1/3 --out f.csv")
    thirds = 3 * pd.read_csv("f.csv").iloc[:, 4:]
    np.testing.assert_allclose(thirds, thirds.round(), atol=1e-9)
    assert thirds.round().isin([1, 2]).any(axis=None)


def table(header, row, days=range(1, 9)):
    rows = (row.format(d=day, a=50 + day**2 % 7, b=20 + day % 3) for day in days)
    return "\n".join([header, *rows]) + "\n"


PRICES = table("date,A,B", "2024-01-0{d},{a},{b}")


@pytest.mark.parametrize(
    ("content", "more"),
    [
        (table("date,A,B", "0{d}/01/2024,{a},{b}", range(2, 6)), ""),
        (PRICES + "2024-01-09,-5,20", ""),
        (PRICES + "2024-01-09,not traded,20", ""),
        (PRICES + "2024-01-08,57,23", ""),
        (table("date,A,B", "2024-01-0{d},0.0{a},0.0{b}"), ""),
        (table("date,ticker,my bid,my ask", "2024-01-0{d},A,{a},{b}\n2024-01-0{d},B,{b},{a}"), ""),
        (table("", "2024-01-0{d},{a},{b}"), ""),
        (table("date;A;B", "2024-01-0{d};1,0{a};{b}") + "2024-01-09;1.050;20", ""),
        ("asset,bull case,A,B\nA,.1,1.5,0\nB,.2,0,2", ""),
        ("2\n.01 .2\n.02 .3\n1 2 .5\n", "--annualize"),
    ],
)
def test_the_option_that_a_refusal_offers_settles_it(posed, content, more):
    Path("m.csv").write_text(content)
    advice = ADVICE.search(refusal(posed, f"m.csv {more}"))[1]
    assert len(posed(f"m.csv {more} {advice}").market) == (1 if content[0] == "\n" else 2)


def test_a_heading_or_a_name_is_offered_as_the_shell_needs_it(posed):
    Path("c.csv").write_text("asset,my style,my size\nA01,Value,Big\n")
    line = "--demo --groups c.csv --group-max 50%"
    advice = ADVICE.search(refusal(posed, line))[1]
    assert posed(f"{line} {advice}").groups[0].name == "Value"
    Path("m.csv").write_text(PRICES.replace(",A,", ',"Acme, Inc",'))
    assert r"a comma in a name as \," in refusal(posed, "m.csv --assets 'Acme, Inc'")
    assert posed(r"m.csv --assets 'B,Acme\, Inc'").market.names == ("B", "Acme, Inc")


def test_the_demo_takes_the_encoding_that_a_group_file_needs(posed):
    Path("c.csv").write_bytes("A01,Těžba\n".encode("cp1250"))
    with pytest.warns(jm.Notice, match="--encoding cp1250"):
        posed(line := "--demo --groups c.csv --group-max 50%")
    assert posed(f"{line} --encoding cp1250").groups[0].name == "Těžba"


def test_a_bounds_file_is_not_offered_an_option_for_prices(posed):
    Path("b.csv").write_text("asset;max %\nA01;2,500\nA02;3.500\n")
    assert "with decimal points" in refusal(posed, "--demo --bounds b.csv")


def test_settings_are_offered_only_if_they_can_be_typed(run):
    message = refusal(run, "frontier --demo --algorithm nsga2 --set flips=1")
    assert not {"crossover", "survival"} & set(message.split(", "))
    assert "--memory must be a number from 1 " in refusal(run, "sweep --demo --memory 0.5")


def test_a_sweep_takes_its_reference(run):
    shown = run(f"sweep --demo {SEARCH} --reference 0.02,-1%")
    assert (
        "per month. Hypervolumes are measured from a variance of 0.02 and a return of -0.01"
        in shown
    )


@pytest.mark.parametrize("command", ["frontier", "sweep"])
def test_a_minimum_that_is_never_bought_points_to_hold(run, command):
    rows = [
        f"2024-01-{day + 10},{50 + day + day % 2},{40 - day + 6 * (day % 2)}" for day in range(12)
    ]
    Path("p.csv").write_text("\n".join(["date,Good,Bad Inc", *rows]))
    Path("b.csv").write_text("asset,min\nGood,5%\nBad Inc,60%\n")
    line = f"{command} p.csv --bounds b.csv --algorithm nsga2 --population 20 --generations 30"
    with pytest.warns(jm.Notice, match=r"holds Bad Inc: .* give --hold 'Bad Inc'\."):
        run(f"{line} --report r.html")
    assert "give --hold" in Path("r.html").read_text("utf-8")
    with warnings.catch_warnings(record=True, action="always") as notices:
        run(f"{line} --hold 'Bad Inc'")
    assert "--hold" not in str([notice.message for notice in notices])


@pytest.mark.parametrize(
    ("flags", "unit", "times"), [("", "month", 1), ("--annualize", "year", 12)]
)
def test_a_rate_is_advised_in_the_unit_of_the_figures(run, flags, unit, times):
    message = refusal(run, f"frontier --demo --k 1 {flags} --max-sharpe --risk-free 90%")
    highest = times * jm.random_market().mean.max()
    assert f"is {highest:.8g} per {unit}. Give the rate per {unit} too" in message
    assert f"Return and volatility are per {unit}." in run(f"frontier --demo {SEARCH} {flags}")


@pytest.mark.parametrize("question", ["--at-volatility", "--at-risk"])
def test_the_least_risk_that_a_refusal_gives_can_be_asked_for(run, question):
    line = f"frontier --demo --k 4 --effort 0.2 --annualize --answers a.csv {question}"
    message = refusal(run, f"{line} 1%")
    least = re.search(r"a volatility of 0.01 or less: the least is (\S+) per year\.", message)[1]
    run(f"{line} {least}")
    assert pd.read_csv("a.csv")["volatility"][0] == pytest.approx(float(least), rel=1e-7)
