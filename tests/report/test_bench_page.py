"""The page of the bench, in a browser."""

import jaxmoea as jm
from tests.report.reading import rows, traces
from tests.support.bench import COMPILED, made_up, plan_with

NAME = "<a href=x>a</a><img src=x>%{x}"


def test_every_section_is_drawn_and_a_name_stays_text(opened):
    found = made_up(plan_with(NAME), failing=NAME, target="A100", compiled=COMPILED)
    result = jm.BenchResult(found)
    page = opened(result)
    sections = page.locator("section").evaluate_all("all => all.map((each) => each.id)")
    assert " ".join(sections) == (
        "disagreements checks own operators split strategies sizes compiled study"
    )
    first = page.locator("#disagreements li").first.text_content()
    assert first == f"Crossover ({NAME}) at population 100, K 10, N 225: 7 of 100 values differ."
    assert ["crossover", NAME] in [row[:2] for row in rows(page, "#own")]
    chart = page.locator("#own .chart").first
    assert f"crossover: {NAME}" in chart.locator(".ytick").all_text_contents()
    assert traces(chart)[0]["x"] == result.tables["own"]["alone"].tolist()

    chart = page.locator("#strategies .chart").first
    assert [(each["name"], each["x"]) for each in traces(chart)] == [
        (name, [10, 30, 100]) for name in ("gathered", "dense")
    ]
    page.select_option("#strategies select", "MB")
    assert traces(chart)[0]["y"] == [2, 2, 2]
