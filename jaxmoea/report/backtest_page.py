"""The report of a backtest. templates/backtest.js makes it respond."""

from collections.abc import Iterable
from os import PathLike

from jaxmoea.backtests.measures import Sampling
from jaxmoea.backtests.result import Backtest
from jaxmoea.common.atomic import check_destination
from jaxmoea.report import backtest_tables as tables
from jaxmoea.report.backtest_view import BacktestView
from jaxmoea.report.pages import data_notes, write_page
from jaxmoea.report.wording import REPORT_SUFFIXES


def write_report(
    test: Backtest, path: str | PathLike[str], notes: Iterable[str], risk_free: float
) -> None:
    check_destination(path, REPORT_SUFFIXES)
    view = BacktestView(test, Sampling(risk_free))
    write_page(
        path,
        "backtest.html",
        data={},
        summary=tables.headline(view),
        tiles={"Cells": f"{len(test):,}"},
        cells=tables.summary_rows(view, list(view.rows), True),
        flags=tables.flag_rows(view),
        facts=tables.study_facts(view),
        notes=data_notes([], notes, test.notes),
    )
