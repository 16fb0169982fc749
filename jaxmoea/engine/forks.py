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


def has_backends() -> bool:
    """Any use of JAX starts it, the user's included. No public call tells without starting it."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def has_started() -> bool:
    """Whether JAX has ever had backends here, and so has read its environment."""
    return bool(_users) or has_backends()


def note_start() -> None:
    if not _users and has_backends():
        _users.add(os.getpid())


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=note_start)
