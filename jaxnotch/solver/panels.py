"""A boundary cut into panels, and integrals of singular kernels over a panel from points close to it.

Close to a panel t(x), the root x₀ of t(x) = z splits each kernel into a smooth factor and a pole or a
logarithm at x₀, which is integrated exactly: the singularity swapping of af Klinteberg and Barnett. The
result is given as the kernel's effective value at each node, so near or far an integral is a sum of kernels
times masses.
"""

import math
from typing import NamedTuple

import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Mask, Real
from jaxnotch.geometry.edges import point
from jaxnotch.solver.arrays import constant, horner, partial_sums, repeat, squared
from jaxnotch.solver.rules import DEGREE, Rule, rule

# Sums of the distances from a panel's ends, in half-lengths. Past _CLOSE its Gauss rule is good enough.
_CLOSE, _MAYBE_CLOSE = 3.6, 4.4
_NEWTON_STEPS = 6

ON_THE_LEFT = 1e-30j
"""Added to a real x₀, it chooses the panel's left side; subtracted, its right."""


class Panels(NamedTuple):
    """One row a panel. The material is on the left of a closed one, and a tip is at the end of its own."""

    curve: Real  # the coefficients of t(x)
    points: Real  # t at the nodes
    velocity: Real  # t' at the nodes
    tip: Mask
    closed: Mask

    @property
    def rule(self) -> Rule:
        return rule(self.points.shape[-1])

    @property
    def steps(self) -> Real:
        """dt for each node's share of its panel."""
        return self.velocity * self.own(self.rule.spans)

    def own(self, table: np.ndarray) -> Real:
        """Each panel's kind of a table from `rule`."""
        tip = self.tip.reshape(self.tip.shape + (1,) * (table.ndim - 1))
        return namespace(self.points).where(tip, table[1][None], table[0][None])

    def times(self, rows: Real, table: np.ndarray) -> Real:
        """Each panel's row times its kind of a matrix from `rule`."""
        if namespace(rows) is not np:
            return namespace(rows).where(self.tip[:, None], rows @ table[1], rows @ table[0])
        product = rows @ table[0]
        product[self.tip] = rows[self.tip] @ table[1]
        return product

    def polynomial(self, masses: Real) -> Real:
        """The coefficients of p, for the density with these masses."""
        return self.times(masses, self.rule.interpolant[:, :-1].swapaxes(1, 2))

    def through(self, values: Real) -> Real:
        """The coefficients of the polynomial through a smooth function's values at the nodes."""
        return self.polynomial(values * self.own(self.rule.weights))

    def pick(self, index: Real) -> "Panels":
        return Panels(*(column[index] for column in self))


def cut(edges: Real, start: Real, end: Real, tip: Mask, closed: Mask, count: int) -> Panels:
    """The panels that run from u = `start` to `end` on these edges, with `count` nodes each."""
    xp, (u, half) = namespace(edges, start), (0.5 * (start + end), 0.5 * (end - start))
    _, c1, c2, c3, a, b, sweep = edges.T
    turn, spin = xp.exp(1j * sweep * u), 1j * sweep * half
    cubic = [half * (c1 + u * (2 * c2 + 3 * u * c3)), half**2 * (c2 + 3 * u * c3), half**3 * c3]
    forward, backward, terms = a * turn * half, b * turn.conj() * half, [point(edges, u)]
    for k in range(1, DEGREE + 1):  # Taylor's series about the panel's middle
        terms.append((forward + backward) / math.factorial(k) + (cubic[k - 1] if k <= 3 else 0.0))
        forward, backward = forward * spin, -backward * spin
    curve = xp.stack(terms, axis=1)
    panels, powers = Panels(curve, xp.zeros((1, count)), None, tip, closed), rule(count).powers
    offsets = panels.times(curve[:, 1:], powers[:, 1:])
    velocity = panels.times(curve[:, 1:] * np.arange(1, DEGREE + 1)[None], powers[:, :-1])
    return panels._replace(points=curve[:, :1] + offsets, velocity=velocity)


def ellipse(x: Real, total: float) -> Real:
    """Less than 1 within the ellipse on which the distances from -1 and 1 add up to `total`."""
    return x.real**2 / (total**2 / 4) + x.imag**2 / (total**2 / 4 - 1)


def maybe_close(panels: Panels, z: Real) -> Mask:
    """For each point and each panel, whether the panel's Gauss rule may not be good enough for the
    equation."""
    curve, z = constant((panels.curve, z))
    return ellipse((z[:, None] - curve[None, :, 0]) * (1 / curve[None, :, 1]), _MAYBE_CLOSE) < 1


def _newton(curve: Real, z: Real, x: Real) -> Real:
    value, slope = horner(curve[:, 1:], x)
    return (x * value - (z - curve[:, 0])) / (value + x * slope)


def root(curve: Real, z: Real, total: float = _CLOSE) -> tuple[Real, Mask]:
    """x₀ for each point and its own curve, and whether it is close. If not, x₀ is a harmless value.

    It has no derivatives: see `followed`.
    """
    xp, (curve, z) = namespace(curve, z), constant((curve, z))

    def search(curve: Real, z: Real, x: Real) -> tuple[Real, Mask]:
        def step(state: tuple[Real, Real]) -> tuple[Real, Real]:
            move = _newton(curve, z, state[0])
            size = squared(move)
            return state[0] - move / xp.maximum(1.0, size), size

        x, last = repeat(step, (x, x.real), _NEWTON_STEPS)
        return x, last < 1e-14

    x = (z - curve[:, 0]) / curve[:, 1]
    if xp is np:  # on a straight panel that is the root already
        bent, found = np.flatnonzero((curve[:, 2] != 0) | (curve[:, 3] != 0)), np.ones(len(z), bool)
        x[bent], found[bent] = search(np.asfortranarray(curve[bent]), z[bent], x[bent])
    else:
        x, found = search(curve, z, x)
    close = found & (ellipse(x, total) < 1)
    return xp.where(close, x, 1j), close


def followed(curve: Real, z: Real, x: Real, close: Mask) -> Real:
    """A root carried to a point that has moved a little, and with first and second derivatives."""
    xp = namespace(curve, z)
    curve, z = xp.where(close[:, None], curve, np.eye(DEGREE + 1)[1:2]), xp.where(close, z, 1j)
    return repeat(lambda x: x - _newton(curve, z, x), x, 2)


class Swap(NamedTuple):
    """A point's view of a panel. r = z - t(x) is (x - x₀) / `smooth`, at each node."""

    panels: Panels
    x: Real
    smooth: Real
    powers: Real  # of x₀
    cauchy: Real  # ∫ w dx / (x - x₀)

    @staticmethod
    def of(panels: Panels, x: Real) -> "Swap":
        xp = namespace(panels.curve, x)
        # (t(x) - t(x₀)) / (x - x₀), by synthetic division
        smooth = -1 / panels.times(partial_sums(panels.curve[:, 1:], x), panels.rule.powers[:, :-1])
        count = panels.points.shape[1] + 1
        powers = partial_sums(xp.broadcast_to(np.eye(count, dtype=complex)[-1], (len(x), count)), x)[:, ::-1]
        y = xp.sqrt(1 - x)
        ratio = xp.where(panels.tip, (y + np.sqrt(2)) / (y - np.sqrt(2)), (x - 1) / (x + 1))
        cauchy = (0.5 * xp.log(squared(ratio)) + 1j * xp.arctan2(ratio.imag, ratio.real)) / xp.where(
            panels.tip, y, 1.0
        )
        # At a tip itself the two faces' infinite parts cancel, and leave the principal value.
        cauchy = xp.where(panels.tip & (squared(1 - x) < 2e-28), np.sqrt(2), cauchy)
        return Swap(panels, x, smooth, powers, cauchy)

    def _integral(self, powers: Real, polynomial: np.ndarray, remainder: np.ndarray) -> Real:
        return self.panels.times(powers, polynomial) * self.cauchy[:, None] + self.panels.times(
            powers, remainder
        )

    def pole(self) -> Real:
        """The effective values of 1 / (x - x₀)."""
        return self._integral(self.powers, self.panels.rule.interpolant, self.panels.rule.remainder)

    def double_pole(self) -> Real:
        """Of 1 / (x - x₀)², which is the derivative of `pole` by x₀."""
        xp, x, tables = namespace(self.x), self.x, self.panels.rule
        slopes = xp.roll(self.powers, 1, axis=1) * np.arange(self.powers.shape[1])[None]
        at_tip = (self.cauchy / 2 - np.sqrt(2) / (1 + x)) / (1 - x)
        growth = xp.where(self.panels.tip, at_tip, 2 / (x * x - 1))
        value = self.panels.times(self.powers, tables.interpolant)
        return self._integral(slopes, tables.interpolant, tables.remainder) + value * growth[:, None]

    def logarithm(self) -> Real:
        """Of log |x - x₀|, by parts."""
        xp, tables = namespace(self.x), self.panels.rule
        by_parts = self._integral(self.powers, tables.primitive, tables.primitive_remainder).real
        return by_parts + 0.5 * xp.log(squared(1 + self.x))[:, None]


class Kernels(NamedTuple):
    """What the resultant force and the displacement are made of, with r = z - t."""

    logarithm: Real  # log |r|
    turn: Real  # r / r̄
    angle: Real  # the angle that a node's share of its panel subtends at z

    @staticmethod
    def plain(r: Real, steps: Real) -> "Kernels":
        """`steps` are t' times the nodes' spans."""
        xp, (dx, dy) = namespace(r), (r.real, r.imag)
        square = dx * dx + dy * dy
        inverse = 1 / square
        return Kernels(0.5 * xp.log(square), r * r * inverse, (dy * steps.real - dx * steps.imag) * inverse)

    @staticmethod
    def swapped(swap: Swap) -> "Kernels":
        xp, pole, panels = namespace(swap.x), swap.pole(), swap.panels
        size = squared(swap.smooth)
        turn = swap.smooth**2 / size * (1 + 2j * swap.x.imag[:, None] * pole)
        return Kernels(
            swap.logarithm() - 0.5 * xp.log(size), turn.conj(), -(panels.steps * swap.smooth * pole).imag
        )


class StressKernels(NamedTuple):
    """What the stress is made of."""

    inverse: Real  # 1 / r
    skew: Real  # r̄ / r²

    @staticmethod
    def plain(r: Real) -> "StressKernels":
        inverse = 1 / r
        return StressKernels(inverse, inverse * inverse * r.conj())

    @staticmethod
    def swapped(swap: Swap) -> "StressKernels":
        pole, factor = swap.pole(), swap.smooth**3 / squared(swap.smooth)
        return StressKernels(
            swap.smooth * pole, factor * (pole + 2j * swap.x.imag[:, None] * swap.double_pole())
        )
