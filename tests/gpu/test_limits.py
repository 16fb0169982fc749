"""What `make gpu-check` compiles, and when it fails. Nothing here needs the CUDA plugin."""

import pandas as pd
import pytest

import jaxmoea as jm
from experiments import gpu_limits
from jaxmoea.catalogue.algorithms import ALGORITHMS
from jaxmoea.catalogue.papers import PAPERS
from jaxmoea.measuring import compiled, targets
from jaxmoea.measuring.cases import cases

WITHIN = compiled.Findings("SPEA2", "31 assets", 200, 30, 10**9, 10**9, 64, [], [], [])


def test_every_algorithm_of_the_catalogue_and_the_papers_has_a_case():
    every = cases()
    assert {case.algorithm for case in every} == set(ALGORITHMS)
    settings = [case.settings for case in every]
    assert all(each in settings for algorithms in PAPERS.values() for each in algorithms)
    assert len({(case.algorithm, case.name) for case in every}) == len(every)


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({}, None),
        ({"algorithm": "NSGA2", "host_syncs": 3}, None),
        ({"algorithm": "NSGA2", "host_syncs": 4}, "4 round trips a generation, where 3"),
        ({"host_syncs": 31}, "31 round trips a generation, where 30"),
        ({"planned_bytes": 10**9 + 1}, "1,000,000,001 bytes under a budget"),
        ({"tf32_products": ["own.py:3"]}, "TF32 at own.py:3"),
        ({"unordered_scatters": ["own.py:4"]}, "order matters at own.py:4"),
    ],
)
def test_it_fails_on_each_limit_and_still_writes(monkeypatch, capsys, tmp_path, changes, fault):
    monkeypatch.setattr(gpu_limits, "findings", lambda *_: [WITHIN._replace(**changes), WITHIN])
    out = tmp_path / "gpu" / "compiled.csv"
    assert gpu_limits.main(["--out", str(out)]) == bool(fault)
    assert (fault or "SPEA2, 31 assets: 200 kernels") in capsys.readouterr().out
    header = "algorithm,case,kernels,host_syncs,planned_bytes,budget_bytes"
    assert out.read_text().splitlines()[0] == header
    assert len(pd.read_csv(out)) == 2


@pytest.mark.parametrize("missing", ["plugin", "nvcc"])
def test_a_missing_wheel_is_named_with_its_install_command(monkeypatch, missing):
    version = targets.jax.__version__
    monkeypatch.setattr(targets, "_version", lambda name: None if missing in name else version)
    with pytest.raises(jm.InputError, match=r'pip install "jaxmoea\[cuda-compiler\]"'):
        compiled.figures()


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"target": "h100"}, "must be one of 'a100'"),
        ({"algorithms": ["NSGA9"]}, "algorithm must be one of 'memetic'"),
        ({"algorithms": ["PAES"], "cases": ["cvar"]}, "name must be one of '31 assets'"),
        ({"memory": 10}, "memory must be"),
    ],
)
def test_bad_requests(given, message):
    with pytest.raises(jm.InputError, match=message):
        compiled.figures(**given)
