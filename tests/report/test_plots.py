"""Static pictures, and how results show in a notebook."""

import base64
import re
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import jaxmoea as jm
from jaxmoea.report import sweep_view
from jaxmoea.report.plots import Percentages
from jaxmoea.sweeps.runs import stored_runs
from tests.support.cases import moments
from tests.support.results import HOSTILE, hostile_problem, made_up_runs, random_frontier

WORDS = {"genome": ["gray", "binary"], "elitism": [False, True]}


@pytest.fixture(scope="module")
def frontier():
    return random_frontier(hostile_problem())


@pytest.fixture(scope="module")
def runs(tmp_path_factory):
    grid = {"k": [2, 3, 4], "min_weight": [0.01, 0.3]}
    return made_up_runs(tmp_path_factory.mktemp("runs"), grid)


def legend(axes):
    return [text.get_text().lstrip("\N{ZERO WIDTH SPACE}") for text in axes.get_legend().texts]


def ticks(axis):
    return [label.get_text() for label in axis.get_ticklabels()]


@pytest.mark.quick
def test_a_picture_is_fit_for_print_and_the_same_each_time(frontier, tmp_path):
    answers = dict.fromkeys(HOSTILE[:6], frontier.portfolio(0))
    for name in "f.png", "f.svg", "again.svg", "f.pdf":
        axes = frontier.plot(tmp_path / name, answers=answers).axes[0]
    assert legend(axes) == ["Portfolios", "Convex bound", *answers, "Single assets"]
    assert int.from_bytes((tmp_path / "f.png").read_bytes()[16:20]) == 6.5 * 300  # the width
    pdf = (tmp_path / "f.pdf").read_bytes()
    assert b"/FontFile2" in pdf
    assert not re.search(b"/Type3|/CreationDate", pdf)
    assert (tmp_path / "f.svg").read_bytes() == (tmp_path / "again.svg").read_bytes()
    tags = {node.tag.rpartition("}")[2] for node in ElementTree.parse(tmp_path / "f.svg").iter()}
    assert not tags & {"script", "img", "a", "image"}


def test_nothing_is_drawn_across_the_gaps_of_a_broken_frontier():
    """Single assets are the whole frontier here, and the bound would run between them."""
    market = jm.Market([0.01, 0.02, 0.03], np.diag([0.1, 0.2, 0.3]) ** 2)
    figure = random_frontier(jm.Problem(market, 1)).plot(bound=False)
    (axes,) = figure.axes
    axes.grid(False)
    (canvas := FigureCanvasAgg(figure)).draw()
    picture = np.asarray(canvas.buffer_rgba())
    x, y = axes.transData.transform(np.linspace([0.1, 0.01], [0.3, 0.03], 21)).astype(int).T
    is_inked = (picture[len(picture) - y, x] < 255).any(1)
    assert np.flatnonzero(is_inked).tolist() == [0, 10, 20]


def test_figures_are_per_period_unless_annualized(frontier):
    assert frontier.plot(bound=False).axes[0].get_xlabel() == "Volatility per period"
    axes = frontier.plot(periods_per_year=12).axes[0]
    assert axes.get_ylabel() == "Expected return per year"
    yearly = np.c_[12**0.5 * frontier.volatility, 12 * frontier.expected_return]
    np.testing.assert_allclose(axes.collections[0].get_offsets(), yearly)
    volatility, returns = axes.lines[0].get_data()
    np.testing.assert_allclose(volatility**2 / 12, frontier.bound.variance_at(returns / 12))


@pytest.mark.parametrize(
    ("shares", "labels"),
    [([0.1, 0.15], ["10%", "15%"]), ([-0.0005, -1e-20, 0.001], ["−0.05%", "0.00%", "0.10%"])],
)
def test_ticks_have_the_decimals_that_they_need(shares, labels):
    assert Percentages().format_ticks(shares) == labels


def test_bad_arguments_are_refused(frontier, runs, tmp_path):
    stranger = random_frontier(jm.Problem(jm.Market(*moments()), 2)).portfolio(0)
    for call, message in [
        (lambda: frontier.plot(tmp_path / "f.bmp"), "must end in .png"),
        (lambda: frontier.plot(periods_per_year=0), "above 0"),
        (lambda: frontier.plot(answers=[stranger]), "portfolios by name"),
        (lambda: frontier.plot(answers={"Other": stranger}), "of another market"),
        (lambda: frontier.report(tmp_path / "f.pdf"), "must end in .html"),
        (lambda: runs.plot_attainment(by="lot"), "does not vary lot"),
        (lambda: runs.plot_heat_map(value="speed"), "no indicator"),
        (lambda: runs.plot(k=4, min_weight=0.3), "nothing to draw"),
    ]:
        with pytest.raises(jm.InputError, match=message):
            call()
    assert not list(tmp_path.iterdir())


def test_attainment_is_a_staircase_through_its_corners(runs):
    (axes,) = runs.plot_attainment(k=3, min_weight=0.01).axes
    assert axes.get_title("left").startswith("Attainment at k = 3, min_weight = 1%")
    assert legend(axes) == ["Median", "Best", "Worst"]
    for line, percentile in zip(axes.lines, [50, 0, 100], strict=True):
        curve, drawn = runs.attainment([percentile], k=3, min_weight=0.01), line.get_xydata()
        np.testing.assert_allclose(drawn[1::2], np.c_[curve.variance**0.5, curve.expected_return])
        assert (np.diff(drawn, axis=0).prod(1) == 0).all()


def test_convergence_holds_each_runs_last_value_between_its_records(runs):
    history = runs.history(k=2, min_weight=0.01)
    held = history.pivot(index="evaluations", columns="seed", values="hypervolume").ffill()
    lines = runs.plot_convergence(k=2, min_weight=0.01).axes[0].lines
    for line, figure in zip(lines, ["median", "max", "min"], strict=True):
        np.testing.assert_allclose(line.get_xydata(), held.agg(figure, axis=1).reset_index())


def test_axes_of_words_and_booleans(tmp_path):
    runs = made_up_runs(tmp_path, WORDS)
    frontiers, cost, heat, _ = runs.plot().axes
    assert legend(frontiers) == ["genome = binary", "genome = gray", "Unconstrained"]
    assert legend(cost) == ["elitism = false", "elitism = true"]
    assert (ticks(heat.xaxis), ticks(heat.yaxis)) == (["binary", "gray"], ["false", "true"])
    medians = runs.table.pivot_table("hypervolume", "elitism", "genome", "median")
    np.testing.assert_allclose(heat.images[0].get_array(), medians)
    assert legend(runs.plot_convergence(by="elitism").axes[0]) == legend(cost)


def test_the_names_of_markets_and_algorithms_stay_text(tmp_path):
    runs = made_up_runs(tmp_path / "runs", {"market": HOSTILE[4:6], "algorithm": HOSTILE[3:6]}, 1)
    frontiers, cost, heat, _ = runs.plot(tmp_path / "runs.svg").axes  # $x^$ is bad mathematics
    assert legend(frontiers)[:2] == ticks(heat.xaxis) == HOSTILE[4:6]
    assert legend(cost) == legend(runs.plot_attainment().axes[0]) == HOSTILE[3:6]


def test_convergence_needs_a_history(tmp_path):
    with pytest.raises(jm.InputError, match="history=True"):
        made_up_runs(tmp_path, {}, history=False).plot_convergence()


def test_a_picture_reads_a_bounded_number_of_runs(tmp_path, monkeypatch):
    runs, read = made_up_runs(tmp_path, {"swap_rate": np.linspace(0, 1, 30).tolist()}, 6), []
    stored = stored_runs(runs)
    fronts = stored.fronts
    monkeypatch.setattr(stored, "fronts", lambda rows: read.extend(rows["seed"]) or fronts(rows))
    monkeypatch.setattr(sweep_view, "MAX_SEEDS", 4)
    (axes,) = runs.plot_attainment().axes
    assert "the first 4 of 6 runs" in axes.get_title("left")
    assert pd.Series(read).value_counts().to_dict() == dict.fromkeys(range(4), 10)
    assert legend(axes)[::9] == ["swap_rate = 0", "swap_rate = 1"]


def shown(result):
    """The picture and the rows of the table, which must be all the markup there is."""
    page = ElementTree.fromstring(re.sub("(<img [^>]*)>", r"\1/>", result._repr_html_(), count=1))
    table = {"table", "caption", "thead", "tbody", "tr", "th", "td"}
    assert {node.tag for node in page.iter()} <= {"div", "p", "img", *table}
    sources = [
        image.get("src").removeprefix("data:image/png;base64,") for image in page.iter("img")
    ]
    rows = [[cell.text for cell in row] for row in page.find("table/tbody")]
    return [base64.b64decode(source)[1:4] for source in sources], rows


@pytest.mark.quick
def test_results_show_in_a_notebook(runs):
    frontier = random_frontier(hostile_problem())
    pictures, rows = shown(frontier)
    assert pictures == [b"PNG"]
    assert rows[-1][:2] == [str(len(frontier)), f"{frontier.expected_return.max():.4%}"]
    assert "bound" not in vars(frontier)  # which can take seconds
    assert "_cheap_proof" not in vars(frontier)  # which traces it too
    everything = random_frontier(jm.Problem(frontier.problem.market, 8)).portfolio(0)
    assert dict(shown(everything)[1]) == everything.weights.map("{:.2%}".format).to_dict()
    pictures, rows = shown(runs)
    assert pictures == [b"PNG"]
    assert (len(rows), rows[-1][:4]) == (6, ["4", "30%", "3", "infeasible"])
    assert frontier.plot(bound=False)._repr_png_()[1:4] == b"PNG"


@pytest.mark.parametrize("seeds", [0, 1])
def test_a_sweep_with_nothing_to_draw_still_shows(tmp_path, seeds):
    pictures, rows = shown(made_up_runs(tmp_path, {"min_weight": [0.5]}, seeds))
    assert (pictures, len(rows)) == ([], seeds)
