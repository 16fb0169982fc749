"""Naming devices, on machines that are made up."""

import json
import warnings
from typing import NamedTuple

import jax
import numpy as np
import pytest

import jaxmoea as jm
from jaxmoea.engine import devices
from jaxmoea.kinds.solving import prepare
from jaxmoea.solving import placing
from tests.support import gpus
from tests.support.sweeps import NSGA2, PROBLEM, sweep


class Mock(NamedTuple):
    platform: str
    device_kind: str
    id: int = 0


CARDS = [Mock("gpu", "Card", number) for number in range(3)]
CPU = jax.devices("cpu")[0]
QUESTIONS = {
    jm.solve: (),
    jm.min_variance: (),
    jm.min_risk: (),
    jm.max_sharpe: (),
    jm.at_return: (0.0,),
    jm.at_risk: (1.0,),
    jm.at_volatility: (1.0,),
    jm.sweep: (),
}


def install(monkeypatch, *default, has_cpu=True):
    def local_devices(backend=None):
        every = [*default, *[CPU] * has_cpu]
        if own := [each for each in every if each.platform == (backend or default[0].platform)]:
            return own
        raise RuntimeError(f"Unknown backend {backend}")

    monkeypatch.setattr(jax, "local_devices", local_devices)


@pytest.mark.parametrize(
    ("given", "found"),
    [
        (None, CARDS),
        ("gpu", CARDS),
        (" CUDA:1 ", CARDS[1:2]),
        ("cpu", [CPU]),
        (CPU, [CPU]),
        (("gpu:2", "cpu", "gpu"), [CARDS[2], CPU, *CARDS[:2]]),
    ],
)
def test_devices_go_by_platform_and_number(monkeypatch, given, found):
    install(monkeypatch, *CARDS)
    assert devices.all_devices(given) == found
    if not isinstance(given, tuple):
        assert devices.one_device(given) == found[0]


def test_the_default_that_jax_was_given_stands(monkeypatch):
    install(monkeypatch, *CARDS)
    with jax.default_device(CPU):
        assert (devices.one_device(), devices.all_devices()) == (CPU, [CPU])


@pytest.mark.parametrize(
    "given", ["gpu:3", "gpu:-1", "gpu:", "", "tpu", 0, True, b"cpu", [["cpu"]]]
)
def test_another_name_is_refused_with_what_there_is(monkeypatch, given):
    install(monkeypatch, *CARDS)
    with pytest.raises(jm.InputError, match=r"finds gpu:0, gpu:1, gpu:2 \(Card\); cpu:0 .* Give"):
        devices.all_devices(given)


def test_a_cpu_that_jax_was_told_to_leave_out_is_explained(monkeypatch):
    install(monkeypatch, *CARDS, has_cpu=False)
    with pytest.raises(jm.InputError, match="Add cpu to JAX_PLATFORMS"):
        devices.one_device("cpu")


def test_no_device_and_too_many_are_refused():
    with pytest.raises(jm.InputError, match="device is empty"):
        sweep(device=[])
    with pytest.raises(jm.InputError, match="One run takes one device"):
        jm.solve(PROBLEM, device=["cpu", "cpu"])


@pytest.mark.parametrize("call", QUESTIONS, ids=lambda call: call.__name__)
def test_every_call_says_how_to_get_a_gpu_that_is_missing(monkeypatch, call):
    install(monkeypatch, CPU)
    with pytest.raises(jm.InputError, match=r"no device 'gpu'. JAX finds cpu:0 .*\[cuda12\]"):
        call(PROBLEM, *QUESTIONS[call], device="gpu")


@pytest.mark.parametrize("fault", ["refuses", "rounds"])
def test_a_backend_without_float64_is_refused_and_the_cpu_serves(monkeypatch, fault):
    metal, put = Mock("METAL", f"Apple that {fault}"), jax.device_put

    def device_put(values, device):
        if device == metal and fault == "refuses":
            raise jax.errors.JaxRuntimeError("UNKNOWN: failed to legalize operation")
        return np.float32(values) if device == metal else put(values, device)

    install(monkeypatch, metal)
    monkeypatch.setattr(jax, "device_put", device_put)
    for call in jm.solve, jm.sweep:
        with pytest.raises(jm.InputError, match=r"metal:0 .* float64.* --device cpu"):
            call(PROBLEM, NSGA2)
    assert len(jm.solve(PROBLEM, NSGA2, device="cpu")) > 1


def test_a_backend_with_float64_passes_the_same_trial():
    assert devices._has_float64(CPU)


@pytest.mark.parametrize(
    ("problem", "algorithm", "is_told"),
    [
        (PROBLEM, jm.NSGA2(), True),
        (PROBLEM, jm.Memetic(), True),
        (PROBLEM, jm.NSGA2(10_000), False),
        (jm.Problem(jm.Market(np.arange(300) / 1e4, np.eye(300)), 10), jm.Memetic(), False),
    ],
)
def test_only_a_small_run_is_advised_to_use_the_cpu(problem, algorithm, is_told):
    with warnings.catch_warnings(record=True, action="always") as caught:
        placing.advise(CARDS[0], prepare(problem, algorithm))
        placing.advise(CPU, prepare(problem, algorithm))
    assert ["quicker on the CPU" in str(each.message) for each in caught] == [True] * is_told


def test_no_advice_comes_for_a_gpu_that_was_chosen(monkeypatch):
    gpus.pretend(monkeypatch.setattr)
    monkeypatch.setattr(jax, "local_devices", lambda **_: [CPU])
    with pytest.warns(jm.Notice, match=r"quicker on the CPU than on gpu \(Mock\)"):
        jm.solve(PROBLEM, NSGA2)
    with warnings.catch_warnings(action="error"):
        jm.solve(PROBLEM, NSGA2, device="gpu")
        with jax.default_device(CPU):
            jm.solve(PROBLEM, NSGA2)


def test_a_checkpoint_records_its_device_and_tells_of_another(tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    with warnings.catch_warnings(action="error"):
        jm.solve(PROBLEM, jm.NSGA2(20, 10), checkpoint=path)
        jm.solve(PROBLEM, jm.NSGA2(20, 20), checkpoint=path)
    gpus.pretend(monkeypatch.setattr)
    with pytest.warns(jm.Notice, match=r"saved on cpu \(.*\)\. .* on gpu \(Mock\), but may differ"):
        jm.solve(PROBLEM, NSGA2, checkpoint=path, device="gpu")
    with np.load(path) as saved:
        assert json.loads(saved["header"].item())["device"] == "gpu (Mock)"
