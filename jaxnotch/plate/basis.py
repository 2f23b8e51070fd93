"""The functions that the solver adds up: simple poles, each in the chart of one cut-out.

A chart ζ(z) opens a cut-out, so that a narrow slot or a crack costs no more poles than a wide one. With
u = (z - origin) / scale, it is ζ = u for the plate's sides, ζ = √u for a notch, with the cut along the
notch's axis, and u = ζ + m/ζ for an ellipse or a crack. A pole p with coefficients a and b adds

    φ = a / (ζ - p),    ψ = b / (ζ - p) - S φ'

to Muskhelishvili's potentials. S is z̄ at the pole itself, or for an ellipse the function that equals z̄ on
its edge. Either cancels the large part of z̄ φ' beforehand. Poles lie off the material or on the other sheet
of the chart, so every sum is in equilibrium and compatible.
"""

from __future__ import annotations

from types import ModuleType
from typing import NamedTuple

import jax
import numpy as np

from jaxnotch.core.planar import Complex
from jaxnotch.core.types import Real

PLAIN, ROOT, DISC = 0, 1, 2


class Charts(NamedTuple):
    """One entry a chart."""

    kind: Real
    origin: Real
    scale: Real
    eccentricity: Real


class Poles(NamedTuple):
    """Each pole's chart, its position p there, and the constant part of its S."""

    chart: Real
    position: Real
    site: Real


class Mapped(NamedTuple):
    """ζ, ζ' = dζ/dz and ζ''/ζ'; z̄ less the varying part of S; and dS/dz."""

    zeta: Real
    slope: Real
    bend: Real
    lever: Real
    tilt: Real


def select(table: NamedTuple, index: Real) -> Real:
    """The rows `index` of a table that is held by columns."""
    return type(table)(*(column[index] for column in table))


def reciprocal(z: Real) -> Real:
    """1/z with one real division, which XLA vectorises."""
    return (
        1 / z if isinstance(z, np.ndarray | Complex) else z.conj() * (1 / (z.real * z.real + z.imag * z.imag))
    )


def _root(z: Real) -> Real:
    """One of the square roots. The caller chooses the sign."""
    if isinstance(z, Complex):
        return z.roots()[0]
    return np.sqrt(z) if isinstance(z, np.ndarray) else jax.lax.complex(*Complex(z.real, z.imag).roots()[0])


def to_chart(xp: ModuleType, charts: Charts, z: Real) -> Mapped:
    """Points in charts; the two broadcast. Both hold complex arrays, or both hold `Complex` pairs.

    On a cut along x, y = -0.0 is the lower face. On any other the point is taken on the chart's upper face.
    """

    def where(condition: Real, one: Real, other: Real) -> Real:
        if isinstance(z, Complex):
            return Complex(
                xp.where(condition, one.real, other.real), xp.where(condition, one.imag, other.imag)
            )
        return xp.where(condition, one, other)

    kind, origin, scale, m = charts
    root, disc, shrink = kind == ROOT, kind == DISC, reciprocal(scale)
    u = (z - origin) * shrink
    square = where(disc, u * u - 4 * m, where(root, u, 1.0))
    radical = _root(where((square.real == 0) & (square.imag == 0), 1e-60, square))
    agreement = (where(disc, u, 1.0).conj() * radical).real
    along_x = (z.imag == origin.imag) & (abs(scale.imag) < 1e-15 * abs(scale.real))
    upward = xp.where(along_x, xp.where(xp.signbit(z.imag) & (z.imag == 0), -scale.real, scale.real), 1.0)
    on_cut = (agreement == 0) | (along_x & (square.real < 0) & (m == 1))
    radical = where(xp.where(on_cut, upward * radical.imag, agreement) < 0, -radical, radical)
    zeta = where(disc, 0.5 * (u + radical), radical)
    across, inverse = reciprocal(radical), reciprocal(zeta)
    slope = where(disc, zeta, xp.where(root, 0.5, 1.0)) * across * shrink
    bend = where(disc, -2 * m * inverse, -0.5 * root) * across * across * shrink
    lever = scale.conj() * (zeta.real**2 + zeta.imag**2 - 1) * (inverse - m * inverse.conj())
    tilt = where(disc, scale.conj(), 0.0) * (m - inverse * inverse) * slope
    return Mapped(where(root | disc, zeta, u), slope, bend, where(disc, lever, z.conj()), tilt)


def poles_at(xp: ModuleType, charts: Charts, chart: Real, position: Real) -> Poles:
    """Poles at these positions in their charts."""
    kind, origin, scale, _ = select(charts, chart)
    z = origin + scale * xp.where(kind == ROOT, position * position, position)
    return Poles(chart, position, xp.where(kind == DISC, 0.0, z.conj()))


def influence(xp: ModuleType, charts: Charts, poles: Poles, z: Real) -> tuple[Real, Real]:
    """φ' and z̄ φ'' + ψ' for a = 1 and b = 0, of shape (points, poles). For b = 1, ψ' equals that φ'."""
    mapped = to_chart(xp, charts, z[:, None])
    return terms(Mapped(*(column[:, poles.chart] for column in mapped)), poles.position, poles.site)[1:]


def terms(at: Mapped, position: Real, site: Real) -> tuple[Real, Real, Real]:
    """φ, φ' and z̄ φ'' + ψ' of one pole with a = 1 and b = 0."""
    pole = reciprocal(at.zeta - position)
    steep = -at.slope * pole
    first = steep * pole
    return pole, first, first * ((at.lever - site) * (at.bend + 2 * steep) - at.tilt)


def disturbance(
    xp: ModuleType, charts: Charts, poles: Poles, coefficients: Real, z: Real
) -> tuple[Real, Real]:
    """(σxx + σyy)/2 and (σyy - σxx)/2 + iσxy, of shape (points, loads), for coefficients (poles, 2, loads).

    This is `terms` summed chart by chart, so that the work, and its derivative, is mostly matrix products.
    """
    zeta, slope, bend, lever, tilt = to_chart(xp, charts, z[:, None])
    member = (poles.chart[:, None] == xp.arange(len(charts.kind))).astype(complex)
    pole = reciprocal(zeta @ member.T - poles.position)
    square = pole * pole
    levered = (lever @ member.T - poles.site) * square
    a, b = ((member[:, :, None] * coefficients[:, None, i]).reshape(len(member), -1) for i in range(2))

    def summed(values: Real, weights: Real) -> Real:
        return -slope[..., None] * (values @ weights).reshape(*slope.shape, -1)

    first = summed(square, a)
    second = bend[..., None] * summed(levered, a) - 2 * slope[..., None] * summed(levered * pole, a)
    return 2 * first.sum(1).real, (second - tilt[..., None] * first + summed(square, b)).sum(1)
