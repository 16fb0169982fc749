"""The command's cache heals, and keeps to its size."""

import os
import subprocess
import sys

import pytest

from jaxmoea.cli import cache
from tests.support.damage import damaged

# It prints a result, and then how many programs were not in the cache.
PROGRAM = """
import jax
from jaxmoea.cli.cache import use_private_cache
events = []
jax.monitoring.register_event_listener(lambda event, **_: events.append(event))
use_private_cache()
print(sum(int(jax.jit(lambda x: x * n)(7)) for n in (2, 4)), sum("misses" in e for e in events))
"""


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    monkeypatch.delenv("JAX_COMPILATION_CACHE_DIR", raising=False)
    (tmp_path / "jaxmoea").mkdir(0o700)
    return tmp_path / "jaxmoea"


def run(*options):
    command = [sys.executable, *options, "-c", PROGRAM]
    return subprocess.run(command, capture_output=True, text=True, check=True)


@pytest.mark.quick
def test_a_damaged_entry_is_compiled_once_more_and_then_found(folder):
    assert run().stdout == "42 2\n"
    entries = sorted(folder.iterdir())
    (cut,) = damaged(entries[0].read_bytes(), 0, 1)
    # The first byte, since JAX compresses with no checksum where it has zstd.
    flip = bytes([entries[0].read_bytes()[0] ^ 1]) + entries[0].read_bytes()[1:]
    for content, options in (cut, []), (flip, []), (b"", ["-Wignore"]):
        for entry in entries:
            entry.write_bytes(content)
        healing = run(*options)
        assert healing.stdout == "42 2\n"
        assert "Error reading" not in healing.stderr
        assert options or "is damaged. It is compiled again" in healing.stderr
        healed = run()
        assert healed.stdout == "42 0\n"
        assert "damaged" not in healed.stderr


def test_the_entries_used_longest_ago_make_room(folder):
    ages = {"read-cache": (9000, 1000), "written-cache": (1000, 8000), "old-cache": (2000, 2000)}
    for name, times in (ages | {"notes.txt": (0, 0)}).items():
        (folder / name).touch()
        os.truncate(folder / name, int(0.4 * cache.MAX_BYTES))  # which takes no space
        os.utime(folder / name, times)
    assert run().stdout == "42 2\n"
    kept = {path.name for path in folder.iterdir() if not path.name.startswith("jit")}
    assert kept == {"read-cache", "written-cache", "notes.txt"}
