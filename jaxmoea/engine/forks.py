"""JAX's threads do not survive a fork, so a child would wait for them for ever."""

import os

from jaxmoea.errors import InputError

_users: set[int] = set()  # the process that started JAX, which a fork inherits


def check_not_forked() -> None:
    if _users - {os.getpid()}:
        raise InputError(
            "This process was forked after JAX had started, and would hang. Start workers afresh: "
            'ProcessPoolExecutor(mp_context=multiprocessing.get_context("spawn")).'
        )
    _users.add(os.getpid())
