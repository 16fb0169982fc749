"""What a failing disk or an interrupted copy does to a file."""

import numpy as np


def flipped(content, bit):
    damaged = bytearray(content)
    damaged[bit // 8] ^= 1 << bit % 8
    return bytes(damaged)


def damaged(content, flips, cuts=0, seed=0):
    """Copies with one bit flipped, and copies cut short, at random places."""
    random = np.random.default_rng(seed)
    for bit in random.choice(8 * len(content), flips, replace=False).tolist():
        yield flipped(content, bit)
    for size in random.choice(len(content), cuts, replace=False).tolist():
        yield content[:size]
