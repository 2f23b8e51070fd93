"""Gauss rules on a panel, and the tables that integrate singular kernels exactly against them.

On a panel x runs from -1 to 1, and a density is w(x) p(x) with p a polynomial. The weight w is 1, except on
the panel of a crack's tip, where it is 1 / √(1 - x). Tables have those two kinds on their first axis. A
density is stored as its masses: the Gauss weights times p at the nodes.
"""

import functools
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre, polynomial
from scipy import special

DEGREE = 13
"""Of the polynomial for a panel's shape. It is exact to 1e-12 on a quarter of a circle."""

_EXPONENTS = (0.0, -0.5)


class Rule(NamedTuple):
    """Polynomials are columns of coefficients, from the constant upwards, one column for each unit mass."""

    nodes: np.ndarray
    weights: np.ndarray
    spans: np.ndarray  # the weights for integrating a density's own values
    powers: np.ndarray  # of the nodes, up to DEGREE
    interpolant: np.ndarray  # p
    remainder: np.ndarray  # ∫ w (p(x) - p(x₀)) / (x - x₀) dx, as a polynomial in x₀
    primitive: np.ndarray  # P, where w P = ∫ w p dx from x to 1
    primitive_remainder: np.ndarray
    running: np.ndarray  # from masses to ∫ w p dx up to each node
    running_smooth: np.ndarray  # from a smooth function's values to its integral up to each node, and to 1
    highest: np.ndarray  # from masses to p's four highest coefficients in orthogonal polynomials


@functools.cache
def rule(count: int) -> Rule:
    """The tables for panels with this many nodes."""
    return Rule(*map(np.stack, zip(*(_tables(count, exponent) for exponent in _EXPONENTS), strict=True)))


def _tables(count: int, exponent: float) -> Rule:
    nodes, weights = special.roots_jacobi(count, exponent, 0.0)
    weight, degrees = (1 - nodes) ** exponent, np.arange(count + 1)
    interpolant = np.zeros((count + 1, count))
    for k in range(count):
        others = np.delete(nodes, k)
        interpolant[:count, k] = polynomial.polyfromroots(others) / np.prod(nodes[k] - others) / weights[k]
    # P = (1 - x) q, where (exponent + 1) q - (1 - x) q' = p.
    q = np.linalg.solve(np.diag(exponent + 1 + degrees) - np.diag(degrees[1:], 1), interpolant)
    primitive = q - np.roll(q, 1, axis=0)
    moments = weights @ nodes[:, None] ** degrees
    lags = degrees[None] - degrees[:, None] - 1
    divided = np.where(lags >= 0, moments[lags], 0.0)
    series = np.linalg.inv(legendre.legvander(nodes, count - 1))
    orthogonal = special.eval_jacobi(np.arange(count - 4, count)[:, None], exponent, 0.0, nodes)
    return Rule(
        nodes=nodes,
        weights=weights,
        spans=weights / weight,
        powers=nodes[None] ** np.arange(DEGREE + 1)[:, None],
        interpolant=interpolant,
        remainder=divided @ interpolant,
        primitive=primitive,
        primitive_remainder=divided @ primitive,
        running=1 - weight[:, None] * polynomial.polyval(nodes, primitive).T,
        running_smooth=legendre.legval(np.append(nodes, 1.0), legendre.legint(series, lbnd=-1)).T,
        highest=orthogonal / (orthogonal**2 @ weights)[:, None],
    )
