"""Geometry factors of cracked specimens, as the handbooks and standards fit them."""

import math

from numpy.polynomial.polynomial import polyval


def edge_tension(a):  # Tada
    t = math.pi * a / 2
    return math.sqrt(math.tan(t) / t) * (0.752 + 2.02 * a + 0.37 * (1 - math.sin(t)) ** 3) / math.cos(t)


def edge_bending(a):  # Tada
    t = math.pi * a / 2
    return math.sqrt(math.tan(t) / t) * (0.923 + 0.199 * (1 - math.sin(t)) ** 4) / math.cos(t)


def double_edge(a):  # Tada; here and below a is over half the width
    return polyval(a, [1.122, -0.561, -0.205, 0.471, -0.190]) / math.sqrt(1 - a)


def centre(a):  # Tada
    return (1 - 0.025 * a**2 + 0.06 * a**4) / math.sqrt(math.cos(math.pi * a / 2))


def compact(a):  # ASTM E399
    return (2 + a) * polyval(a, [0.886, 4.64, -13.32, 14.72, -5.6]) / (1 - a) ** 1.5


def bend(a):  # ASTM E399
    return (
        3
        * a**0.5
        * (1.99 - a * (1 - a) * polyval(a, [2.15, -3.93, 2.7]))
        / (2 * (1 + 2 * a) * (1 - a) ** 1.5)
    )
