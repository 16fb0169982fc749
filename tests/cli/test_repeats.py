"""No option that is given twice is lost: both values count, or a notice says which does."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import typer
from hypothesis import given
from hypothesis import strategies as st

import jaxmoea as jm
from jaxmoea.cli.app import app

pytestmark = [
    pytest.mark.usefixtures("in_scratch"),
    pytest.mark.filterwarnings("ignore::jaxmoea.Notice"),
]
NAMES = list(jm.random_market().names)
SEARCH = "--k 4 --algorithm nsga2 --population 20 --generations 30"
COMMANDS = typer.main.get_command(app).commands
OPTIONS = [
    pytest.param(name, option, id=f"{name} {option.opts[0]}")
    for name, command in COMMANDS.items()
    for option in command.params
    if option.opts[0].startswith("--")
]
# That each of these applies all its values is tested below.
LISTS = {
    *("assets", "exclude", "missing", "hold", "targets", "set", "size", "vary", "algorithm"),
    *("bounds", "groups", "group_limits", "group_column", "group_min", "group_max"),
    *("group_min_count", "group_max_count", "exposures", "exposure", "orders", "model"),
    *("at_return", "at_volatility", "at_risk", "out", "answers", "plot", "report"),
    *("choose", "out_weights", "out_returns", "out_rebalances"),
    *("operators", "population", "k", "batches"),
    *("selection", "crossover", "mutation", "repair", "survival"),
}


def parsed(command, words):
    with warnings.catch_warnings(record=True, action="always") as notices:
        values = COMMANDS[command].make_context(command, words).params
    return values, [str(notice.message) for notice in notices]


def write(name, header, rows):
    Path(name).write_text("\n".join([header, *rows]))


@pytest.mark.parametrize(("command", "option"), OPTIONS)
def test_every_option_keeps_both_values_or_names_the_one_used(command, option):
    name = option.opts[0]
    once = [name] if option.is_flag else [name, "3"]
    assert parsed(command, once * 2)[1] == []
    if option.secondary_opts:
        values, (notice,) = parsed(command, [name, other := option.secondary_opts[0]])
        assert values[option.name] is False
        assert notice.endswith(f"The last is used: {other}.")
    elif not option.is_flag:
        values, notices = parsed(command, [*once, f"{name}=7"])
        if option.multiple:
            assert option.name in LISTS
            assert (list(map(str, values[option.name])), notices) == (["3", "7"], [])
        else:
            assert float(str(values[option.name])) == 7
            assert notices == [
                f"{name} takes one value, and is given 2: 3, 7. The last is used: 7."
            ]


def test_a_value_that_looks_like_an_option_is_no_repeat():
    assert parsed("frontier", ["--sheet", "--k", "--k", "3", "--", "--k", "4"])[1] == []


def test_the_bench_joins_its_lists(monkeypatch):
    def stop(_, **given):
        raise InterruptedError(given)

    monkeypatch.setattr("jaxmoea.cli.bench.bench", stop)
    sizes = "population", "k", "assets", "batches"
    roles = "selection", "crossover", "mutation", "repair", "survival"
    words = ["bench", "--operators=ranking", "--operators=repair"]
    words += [f"--{name}={text}" for name in sizes for text in ("3,4", "7")]
    words += [f"--{role}=builtins:{name}" for role in roles for name in ("min", "max")]
    with pytest.raises(InterruptedError) as stopped:
        app(words, standalone_mode=False)
    wanted = {name: [3, 4, 7] for name in sizes} | {role: [min, max] for role in roles}
    assert (wanted | {"operators": ["ranking", "repair"]}).items() <= stopped.value.args[0].items()


def test_two_group_files_are_both_kept_to(run):
    best = list(jm.random_market().mean.sort_values().index[::-1])
    write("a.csv", "asset,class,max", [f"{name},Best,40%" for name in best[:5]])
    write("b.csv", "asset,class,max", [f"{name},Next,25%" for name in best[5:15]])
    with pytest.warns(jm.Notice, match="In no group.* and 40 more"):
        run(f"frontier --demo --groups a.csv --groups b.csv {SEARCH} --out f.csv")
    weights = pd.read_csv("f.csv")
    assert 0.39 < weights[best[:5]].sum(axis=1).max() <= 0.4 + 1e-9
    assert 0.24 < weights[best[5:15]].sum(axis=1).max() <= 0.25 + 1e-9


def test_group_files_that_overlap_are_both_kept_to(run):
    best = list(jm.random_market().mean.sort_values().index[::-1])
    write("a.csv", "asset,class", [f"{name},Best" for name in best[:5]])
    write("b.csv", "asset,class", [f"{name},US" for name in best[2:15]])
    line = f"--demo --groups a.csv --groups b.csv --group-max 40% {SEARCH}"
    run(f"frontier {line} --out f.csv")
    weights = pd.read_csv("f.csv")
    for members in best[:5], best[2:15]:
        assert 0.3 < weights[members].sum(axis=1).max() <= 0.4 + 1e-9
    run(f"sweep {line} --out r.csv")
    assert pd.read_csv("r.csv")["status"].tolist() == ["ok"]


def test_overlapping_groups_with_no_limits_are_kept(posed, swept):
    write("a.csv", "asset,class,max", ["A01,Tech,40%", "A02,Rest,", "A03,Rest,"])
    write("b.csv", "asset,class,max", ["A01,World,", "A02,US,30%", "A04,Asia,"])
    line = "--demo --groups a.csv --groups b.csv"
    assert posed(line).groups == (
        jm.Group("Tech", ["A01"], 0, 0.4),
        jm.Group("Rest", ["A02", "A03"]),
        jm.Group("World", ["A01"]),
        jm.Group("US", ["A02"], 0, 0.3),
        jm.Group("Asia", ["A04"]),
    )
    (cell,) = swept(f"{line} --vary group-min=1%")
    assert [group.min_weight for group in cell.groups] == [0.01] * 5


def test_general_limits_and_columns_go_with_their_files(posed):
    write("a.csv", "asset,style,size", ["A01,Value,Big"])
    write("b.csv", "asset,style,size", ["A02,Growth,Small"])
    first = "--groups a.csv --group-column style --group-min 5% --group-max 30%"
    second = "--groups b.csv --group-column size --group-min 10% --group-max 40%"
    assert posed(f"--demo {first} {second}").groups == (
        jm.Group("Value", ["A01"], 0.05, 0.3),
        jm.Group("Small", ["A02"], 0.1, 0.4),
    )
    assert posed(f"--demo {first} --groups b.csv").groups[1] == jm.Group(
        "Growth", ["A02"], 0.05, 0.3
    )
    assert posed(f"--demo {first} --groups a.csv").groups == posed(f"--demo {first}").groups
    with pytest.warns(jm.Notice, match="--group-max takes one value.* The last is used: 50%"):
        assert posed(f"--demo {first} --group-max 50%").groups[0].max_weight == 0.5


def test_a_group_in_two_files_is_one_under_the_tighter_limits(posed):
    write("a.csv", "asset,class,min,max", ["A01,Tech,5%,30%", "A03,Oil,,"])
    write("b.csv", "asset,class,min,max", ["A01,TECH,10%,40%", "A02,TECH,,"])
    write("c.csv", "class,max", ["Oil,20%"])
    write("d.csv", "class,min,max", ["Oil,2%,50%"])
    with pytest.warns(jm.Notice, match="different caps, the tightest is used: Tech 30%"):
        problem = posed(
            "--demo --groups a.csv --groups b.csv --group-limits c.csv --group-limits d.csv"
        )
    assert problem.groups == (
        jm.Group("Tech", ["A01", "A02"], 0.1, 0.3),
        jm.Group("Oil", ["A03"], 0.02, 0.2),
    )


BOUNDS = st.dictionaries(
    st.sampled_from(NAMES[:5]), st.tuples(st.integers(0, 20), st.integers(0, 100)), min_size=1
)


@given(files=st.lists(BOUNDS, min_size=1, max_size=3))
def test_the_bounds_of_every_file_hold(posed, files):
    for number, rows in enumerate(files):
        write(f"{number}.csv", "asset,min,max", [f"{n},{a}%,{b}%" for n, (a, b) in rows.items()])
    problem = posed("--demo " + " ".join(f"--bounds {n}.csv" for n in range(len(files))))
    ends = pd.concat([pd.DataFrame(rows).T / 100 for rows in files]).groupby(level=0)
    assert problem.min_weight == pytest.approx(ends[0].max().to_dict())
    assert problem.max_weight == pytest.approx(ends[1].min().to_dict())


def test_lists_of_names_add_up(posed):
    rows = [
        f"2024-01-0{day},{10 + day},{20 - day},{day**2 + 9},{31 + day},8" for day in range(1, 8)
    ]
    write("p.csv", "date,A,B,C,D,E", [*rows, "2024-01-08,x,y,1,1,1"])
    options = "--assets A,B --assets C,D,E --exclude D --exclude E --missing x --missing y"
    problem = posed(f"p.csv {options} --hold A --hold B")
    assert (problem.market.names, problem.hold) == (("A", "B", "C"), ("A", "B"))


def test_settings_targets_algorithms_and_axes_add_up(run, monkeypatch):
    def stop(_, algorithms, grid, *__, **___):
        raise InterruptedError(algorithms, grid)

    monkeypatch.setattr("jaxmoea.cli.sweep.run_study", stop)
    with pytest.raises(InterruptedError) as stopped:
        run(
            "sweep --demo --algorithm memetic --algorithm nsga2 --targets 1% --targets 2% "
            "--set effort=2 --set swap-rate=0.3 --vary k=2 --vary k=3 --vary lot=1/3"
        )
    assert stopped.value.args == (
        [jm.Memetic(targets=[0.01, 0.02], effort=2), jm.NSGA2(swap_rate=0.3)],
        {"k": [2, 3], "lot": [1 / 3]},
    )


def test_every_question_is_answered_and_every_output_written(run):
    outputs = "--out f.csv --out f.json --answers a.csv --answers a.json --out f.csv"
    pictures = "--plot f.png --plot f.svg --report f.html --report g.html --no-bound"
    shown = run(
        "frontier --demo --k 4 --effort 0.2 --at-return 1.2% --at-return 1.8% --at-volatility 6.5% "
        f"--at-volatility 8% --at-risk 7% --at-risk 9% {outputs} {pictures}"
    )
    answers = pd.read_csv("a.csv", index_col=0)
    assert len(answers) == 6
    assert all(question in shown for question in answers.index)
    assert (answers["expected_return"].iloc[:2] >= np.array([0.012, 0.018]) - 1e-12).all()
    np.testing.assert_allclose(answers["volatility"].iloc[2:], [0.065, 0.08, 0.07, 0.09], rtol=0.02)
    assert "Wrote f.csv, f.json, a.csv, a.json, f.png, f.svg, f.html, g.html." in shown
    assert len(list(Path().iterdir())) == 8


def test_a_sweep_writes_every_output(run):
    run(f"sweep --demo {SEARCH} --out r.csv --out r.json --plot r.png --plot r.svg")
    assert {path.name for path in Path().iterdir()} == {"r.csv", "r.json", "r.png", "r.svg"}


def test_the_questions_take_an_effort_from_set(run, monkeypatch):
    def stop(_, seed, effort, device):
        raise InterruptedError((seed, effort, device))

    monkeypatch.setattr(jm, "min_variance", stop, raising=False)
    with pytest.raises(InterruptedError) as stopped:
        run("frontier --demo --min-variance --set effort=3 --seed 5 --device cpu")
    assert stopped.value.args[0] == (5, 3, "cpu")


@pytest.mark.parametrize(
    ("study", "typed", "notice", "cap"),
    [
        ('groups = "a.csv"', "--groups b.csv", "--groups on the command line is used", 0.5),
        ("[group.Tech]\nmax = 0.6", "--groups a.csv", r"replaces .* Tech \(60% for 40%\)", 0.6),
        ("[group.Tech]\nmembers = ['A01']", "--groups a.csv", "which also has A02", 0.4),
        ("[group.X]\nmembers = ['A01']\nmax = 0.1\nmax-weight = 0.2", "", "is used: 0.2", 0.2),
        ('groups = "a.csv"', "--group-limits l.csv", r"l.csv replaces .* Tech \(70% for 40%", 0.7),
    ],
)
def test_a_limit_that_another_replaces_gets_a_notice(posed, study, typed, notice, cap):
    write("a.csv", "asset,class,max", ["A01,Tech,40%", "A02,Tech,40%"])
    write("b.csv", "asset,class,max", ["A03,Oil,50%"])
    write("l.csv", "class,max", ["Tech,70%"])
    Path("s.toml").write_text(study)
    with pytest.warns(jm.Notice, match=notice):
        (group,) = posed(f"--demo s.toml {typed}").groups
    assert group.max_weight == cap


def test_a_toml_file_takes_lists_of_files(posed):
    write("a.csv", "asset,max", ["A01,40%"])
    write("[b].csv", "asset,max", ["A02,30%", "A03,10%"])
    Path("s.toml").write_text('bounds = ["a.csv", "[b].csv"]\n[asset.A03]\nmax = 0.2')
    with pytest.warns(jm.Notice, match=r"cap in s.toml replaces .* A03 \(20% for 10%\)"):
        assert posed("--demo s.toml").max_weight == {"A01": 0.4, "A02": 0.3, "A03": 0.2}


@pytest.mark.parametrize(
    ("words", "notice"),
    [
        ("--separate", "no effect with --demo"),
        ("--targets 1% --vary points=10,20", "varying points has no effect"),
        ("--vary swap-rate=0:0.9 --algorithm nsga2", "steps of 1"),
        ("--groups a.csv --vary group-max=50%", "replaces the limit that a file gives Tech"),
        ("s.toml --set effort=3", "--set effort on the command line is used"),
    ],
)
def test_an_option_that_another_idles_gets_a_notice(run, monkeypatch, words, notice):
    def stop(*_, **__):
        raise InterruptedError

    write("a.csv", "asset,class,max", ["A01,Tech,40%", "A02,Oil,"])
    Path("s.toml").write_text("[set]\neffort = 2")
    monkeypatch.setattr("jaxmoea.cli.sweep.run_study", stop)
    with pytest.warns(jm.Notice, match=notice), pytest.raises(InterruptedError):
        run(f"sweep --demo {words}")
