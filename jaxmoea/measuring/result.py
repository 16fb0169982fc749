"""What `bench` returns."""

from os import PathLike
from pathlib import Path

import pandas as pd

from jaxmoea.common.atomic import check_destination, write_atomically
from jaxmoea.common.text import counted, listing
from jaxmoea.errors import InputError, notify
from jaxmoea.io.results.tables import as_csv
from jaxmoea.measuring import tables, wording
from jaxmoea.measuring.findings import Findings
from jaxmoea.measuring.page import write_report


class BenchResult:
    """The timings and the checks of a study. `bench` makes it.

    Examples:
        >>> study = jm.bench(operators="evaluation", population=8, k=3, assets=12, batches=1)
        >>> study.timings["strategy"].tolist(), study.agrees
        (['gathered', 'dense'], True)
    """

    def __init__(self, findings: Findings) -> None:
        self._findings = findings

    @property
    def timings(self) -> pd.DataFrame:
        """A row for each program that was timed.

        `operator`, `strategy`, `batching`, `population`, `K`, `N` and `batch` name it. The
        strategy of an operator of your own is its name. `µs` is the time for one generation of one
        run, `compile, s` includes tracing, and `MB` is what the compiler plans for the batch.
        """
        return self._findings.timings.copy()

    @property
    def checks(self) -> pd.DataFrame:
        """A row for each comparison of answers, with the names that `timings` has.

        `as on a GPU` is true where a CPU ran a GPU's code, and `subject` is "results",
        "feasibility", "objectives" or "hypervolume". Of so many `values`, those `differing` are
        beyond the `tolerance`, and `error` is the largest. It `agrees` unless more differ than are
        `allowed`.
        """
        return self._findings.checks.copy()

    @property
    def compiled(self) -> pd.DataFrame | None:
        """The compiler's figures for the GPU of `compile_for`, or None without one.

        The columns are `algorithm`, `case`, `kernels`, `host_syncs`, `planned_bytes` and
        `budget_bytes`.
        """
        compiled = self._findings.compiled
        return None if compiled is None else compiled.copy()

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The tables of the page by name, with all their digits, as far as the study has them.

        They are "operators", "own", "split", "evaluation", "ranking", "batching", "population",
        "k", "n", "batch" and "compiled".
        """
        return tables.all_of(self._findings)

    @property
    def agrees(self) -> bool:
        """Whether no check found a disagreement."""
        return not len(self._findings.disagreements)

    @property
    def finished(self) -> bool:
        """False if the study was interrupted."""
        return self._findings.finished

    def report(self, path: str | PathLike[str]) -> None:
        """Write one page of tables and plots, which works offline.

        Args:
            path: A file whose name ends in .html.

        Examples:
            >>> study = jm.bench(operators="evaluation", population=8, k=3, assets=12, batches=1)
            >>> study.report("bench.html")
        """
        write_report(self._findings, path)

    def save(self, folder: str | PathLike[str]) -> None:
        """Write `timings`, `checks` and each of `tables` as a CSV file of that name.

        Args:
            folder: It is made if it is not there.

        Examples:
            >>> study = jm.bench(operators="evaluation", population=8, k=3, assets=12, batches=1)
            >>> study.save("tables")
            >>> len(pd.read_csv("tables/timings.csv"))
            2
        """
        make_folder(folder)
        made = {name: table.reset_index() for name, table in self.tables.items()}
        for name, table in (made | {"timings": self.timings, "checks": self.checks}).items():
            write_atomically(Path(folder, f"{name}.csv"), as_csv(table))
        others = (Path(folder, f"{name}.csv") for name in wording.TITLES if name not in made)
        if stale := [path.name for path in others if path.exists()]:
            notify(f"{folder} also has {listing(stale, len(stale))}, from no part of this study.")

    def __repr__(self) -> str:
        found = self._findings
        counts = counted(len(found.timings), "timing"), counted(len(found.checks), "check")
        state = f"{len(found.disagreements):,} failed" + ", interrupted" * (not found.finished)
        return f"BenchResult({', '.join(counts)}, {state})"


def findings_of(result: BenchResult) -> Findings:
    return result._findings  # noqa: SLF001


def make_folder(folder: str | PathLike[str]) -> None:
    """One that the tables can be written in."""
    path = Path(folder)
    if path.suffix.lower() in (".html", ".csv") and not path.is_dir():
        raise InputError(
            f"The tables go in a folder, and {folder} is the name of a file. Name a folder. For "
            "the page, give --report (report= in Python)."
        )
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(
            f"Cannot make the folder {folder}: {error.strerror}. Choose another place."
        ) from None
    for name in "timings", "checks", *wording.TITLES:
        check_destination(path / f"{name}.csv")
