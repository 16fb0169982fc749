"""What a worker does to prove some stored fronts."""

import threading
import time
from collections.abc import Sequence
from functools import lru_cache, partial
from typing import Any, NamedTuple

from jaxmoea.engine.devices import Device, Hardware
from jaxmoea.errors import InputError, notify
from jaxmoea.portfolio.proof.terms import Terms
from jaxmoea.sweeps import proofs
from jaxmoea.sweeps.pacing import CHUNK_SECONDS
from jaxmoea.sweeps.proofs import Attempt, Place
from jaxmoea.sweeps.study import Cell, Study


class Front(NamedTuple):
    """A result that one or more runs of a problem have."""

    cell: Cell
    result: Any
    places: Sequence[Place]  # of those runs that lack its proof
    earlier: Attempt | None  # the best that any of them has
    is_settled: bool  # whether that meets the terms


class ProofChunk(NamedTuple):
    """Fronts that share a payload."""

    study: Study
    fronts: Sequence[Front]
    terms: Terms
    hardware: Hardware
    fingerprint: str

    def make(
        self, payload: Any, device: Device, stop: threading.Event | None
    ) -> tuple[bytes, float, int]:
        """The proofs of the first fronts, their seconds, and how many fronts are handed back."""
        problem = lru_cache(maxsize=1)(partial(self.study.problem, payload=payload))
        began, made, left = time.perf_counter(), [], list(self.fronts)
        seconds = 0.0
        while left and seconds < CHUNK_SECONDS:
            front = left.pop(0)
            if front.earlier and front.is_settled:
                made.append((front.places, front.earlier))
                continue
            try:
                made.append((front.places, self._attempt(front, problem(front.cell), device, stop)))
            except InputError as error:  # a sweep with no store would lose all its runs
                notify(f"Some runs cannot be proven. {error}")
            seconds = time.perf_counter() - began
        return proofs.encode(made, self.terms) if made else b"", seconds, len(left)

    def _attempt(
        self, front: Front, problem: Any, device: Device, interrupt: threading.Event | None
    ) -> Attempt:
        proof, stop = self.study.prover.prove(problem, front.result, self.terms, device, interrupt)
        if stop == "interrupt":  # stored, it would pass for one that had had its whole budget
            raise KeyboardInterrupt
        if front.earlier is None:
            return Attempt(1, proof, stop)
        return Attempt(front.earlier.number, proofs.best_of([front.earlier.proof, proof]), stop)
