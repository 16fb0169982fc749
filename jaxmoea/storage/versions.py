"""The versions that wrote a file, and what follows if they are not this process's."""

from collections.abc import Mapping

import jax
import jaxlib.version
import numpy as np

from jaxmoea import __version__


def versions() -> dict[str, str]:
    """The versions that are loaded, whatever has been installed since."""
    libraries = {"jax": jax, "jaxlib": jaxlib.version, "numpy": np}
    return {"jaxmoea": __version__} | {name: each.__version__ for name, each in libraries.items()}


def other_versions(theirs: Mapping[str, str]) -> str:
    """Words such as 'jax 0.10.2 (here 0.11.0)', or none if the versions are this process's."""
    if not theirs:
        return "unknown versions of jaxmoea and JAX"
    return " and ".join(
        f"{name} {theirs[name]} (here {ours})"
        for name, ours in versions().items()
        if theirs.get(name, ours) != ours
    )


def is_other_jax(theirs: Mapping[str, str]) -> bool:
    """Another JAX may give a user's code another digest, though the code is the same."""
    return any(theirs.get(name) != versions()[name] for name in ("jax", "jaxlib"))


def uncompared_code(place: object) -> str:
    return (
        f"Another version of JAX traced your code for {place}, so it cannot be compared exactly. "
        "It is taken to be the same. If you have changed it, start afresh."
    )
