"""Deb's operators in plain Python, one point or gene at a time. Points are rows."""

import numpy as np


def dominates(a, b):
    return (a <= b).all() and (a < b).any()


def ranks(points):
    rank = np.full(len(points), len(points))
    left = [i for i, point in enumerate(points) if np.isfinite(point).all()]
    front = 0
    while left:
        best = [i for i in left if not any(dominates(points[j], points[i]) for j in left)]
        rank[best] = front
        left, front = [i for i in left if i not in best], front + 1
    return rank


def crowding(points, rank):
    distance = np.zeros(len(points))
    for front in set(rank) - {len(points)}:
        firsts = {}
        for i in np.flatnonzero(rank == front):
            firsts.setdefault(tuple(points[i]), i)
        members = list(firsts.values())
        if len(members) == 1:
            distance[members] = np.inf
        for values in points.T:
            order = sorted(members, key=lambda i, values=values: values[i])
            span = values[order[-1]] - values[order[0]]
            if span > 0:
                distance[[order[0], order[-1]]] = np.inf
                for before, i, after in zip(order, order[1:], order[2:], strict=False):
                    distance[i] += (values[after] - values[before]) / span
    return distance


def sbx(mother, father, lower, upper, eta, draw, upward):
    low, high = sorted([mother, father])
    if low == high:
        return low
    beta = 1 + 2 * (upper - high if upward else low - lower) / (high - low)
    alpha = 2 - beta ** -(eta + 1)
    base = draw * alpha if draw <= 1 / alpha else 1 / (2 - draw * alpha)
    return (low + high + (1 if upward else -1) * base ** (1 / (eta + 1)) * (high - low)) / 2


def polynomial_mutation(gene, lower, upper, eta, draw):
    span = upper - lower
    if draw < 0.5:
        value = 2 * draw + (1 - 2 * draw) * (1 - (gene - lower) / span) ** (eta + 1)
        return gene + span * (value ** (1 / (eta + 1)) - 1)
    value = 2 * (1 - draw) + 2 * (draw - 0.5) * (1 - (upper - gene) / span) ** (eta + 1)
    return gene + span * (1 - value ** (1 / (eta + 1)))
