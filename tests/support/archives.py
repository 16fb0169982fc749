"""The papers' selection and archive steps in plain Python, one point at a time. Points are rows."""

import math
from collections import Counter

import numpy as np

from tests.support.textbook import dominates, ranks


def shared_fitness(objectives, variables, radius):
    """Srinivas and Deb, with each front starting at 95% of the least before it."""
    rank, fitness, dummy = ranks(objectives), np.zeros(len(objectives)), len(objectives)
    for front in range(rank.max() + 1):
        members = np.flatnonzero(rank == front)
        for i in members:
            distances = [math.dist(variables[i], variables[j]) for j in members]
            fitness[i] = dummy / sum(1 - d / radius for d in distances if d < radius)
        dummy = 0.95 * fitness[members].min()
    return fitness


def stochastic_remainder(fitness, random):
    """Goldberg's, without replacement: how many copies each gets."""
    expected = fitness * len(fitness) / fitness.sum()
    copies, fraction, i = np.floor(expected), expected % 1, 0
    while copies.sum() < len(fitness):
        if random.random() < fraction[i]:
            copies[i], fraction[i] = copies[i] + 1, 0
        i = (i + 1) % len(fitness)
    return copies


def raw_fitness(points):
    strength = [sum(dominates(a, b) for b in points) for a in points]
    return np.array(
        [sum(s for a, s in zip(points, strength, strict=True) if dominates(a, b)) for b in points]
    )


def truncate(squared, alive, number):
    alive = list(alive)
    while len(alive) > number:
        alive.remove(min(alive[::-1], key=lambda i: sorted(squared[i, j] for j in alive if j != i)))
    return alive


def grid_over(frame, divisions):
    """The cell of any point in the grid that spans `frame`."""
    low, span = np.min(frame, 0), np.ptp(frame, axis=0)
    scale = np.divide(1, span, out=np.zeros_like(span), where=span > 0)
    return lambda point: tuple(
        np.clip((point - low) * scale * divisions, 0, divisions - 1).astype(int)
    )


def archives_after(archive, point, size, divisions, must_improve):
    """Every archive that an offer may leave, as sets of tuples."""
    if any((np.array(member) <= point).all() for member in archive):
        return [archive]
    kept = {member for member in archive if not dominates(point, np.array(member))}
    everyone = kept | {tuple(point)}
    if len(everyone) <= size:
        return [everyone]
    cell = grid_over(np.array(list(everyone)), divisions)
    leavers = kept if must_improve else everyone
    crowd = Counter(cell(np.array(member)) for member in leavers)
    most = max(crowd.values())
    extends = (point < np.min(list(kept), 0)).any() or (point > np.max(list(kept), 0)).any()
    if must_improve and not extends and crowd[cell(point)] >= most:
        return [archive]
    return [everyone - {member} for member in leavers if crowd[cell(np.array(member))] == most]


def paes_moves(archive, current, point, divisions):
    """Whether Knowles and Corne's (1+1) strategy goes on from the mutant."""
    members = [np.array(member) for member in archive]
    if (current == point).all():
        return True
    if dominates(current, point) or any((member <= point).all() for member in members):
        return False
    if any(dominates(point, other) for other in [current, *members]):
        return True
    cell = grid_over(np.array([*members, point]), divisions)
    crowd = Counter(map(cell, members))
    return crowd[cell(point)] < crowd[cell(current)]
