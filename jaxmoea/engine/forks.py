"""JAX's threads do not survive a fork, so a child would wait for them for ever."""

import os
import sys

from jaxmoea.errors import InputError

_users: set[int] = set()  # the process that started JAX, which a fork inherits


def check_not_forked() -> None:
    """Call it before JAX compiles or computes anything."""
    if _users - {os.getpid()}:
        raise InputError(
            "This process was forked after JAX had started, and would hang. Start workers afresh: "
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")), under '
            'if __name__ == "__main__":'
        )


def _note_start() -> None:
    """Any use of JAX starts it, the user's included. No public call tells without starting it."""
    if not _users and getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None):
        _users.add(os.getpid())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_note_start)
