"""The command's cache of compiled code."""

import os
import stat

import jax
from platformdirs import user_cache_path

from jaxmoea.errors import notify


def use_private_cache() -> None:
    """Whoever can write to the cache can run code as its user, so it must be the user's alone."""
    if jax.config.values["jax_compilation_cache_dir"]:
        return
    folder = user_cache_path("jaxmoea", appauthor=False)
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = folder.stat()
        if os.name == "posix":
            if status.st_uid != os.geteuid() or status.st_mode & (stat.S_IWGRP | stat.S_IWOTH):
                raise PermissionError("others can write to it; remove it to start afresh")
            folder.chmod(0o700)
    except OSError as error:
        notify(f"Not caching compiled code in {folder}: {error}.")
        return
    jax.config.update("jax_compilation_cache_dir", str(folder))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0)
