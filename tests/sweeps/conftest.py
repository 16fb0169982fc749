import threading
from types import SimpleNamespace

import numpy as np
import pytest


@pytest.fixture
def fake_prover(monkeypatch):
    """In place of the prover. It records its `calls`, and gives its `gaps` and `stop`."""
    from jaxmoea.kinds.portfolio import prover
    from jaxmoea.portfolio.proof.proving import Outcome
    from jaxmoea.portfolio.proof.terms import Proof

    fake = SimpleNamespace(calls=[], stop="seconds", before=lambda: None)
    fake.gaps = lambda count: np.full(count, 0.25)

    def proven(problem, portfolios, terms, *, device, interrupt):
        call = {"portfolios": portfolios, "terms": terms, "device": device}
        fake.calls.append(SimpleNamespace(**call, thread=threading.current_thread()))
        fake.interrupt = interrupt
        fake.before()
        gap = fake.gaps(len(portfolios.risk))
        return Outcome(portfolios, Proof(portfolios.risk / (1 + gap), gap), 0, 0, fake.stop)

    monkeypatch.setattr(prover, "proven", proven)
    return fake
