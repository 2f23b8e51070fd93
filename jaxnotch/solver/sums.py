"""The field of a solved boundary at any points, up to the edges and on a chosen face of a crack."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Mask, Real
from jaxnotch.solver.arrays import constant, horner
from jaxnotch.solver.neighbours import Neighbours, Sums, neighbours_of, reach
from jaxnotch.solver.panels import ON_THE_LEFT, Kernels, Panels, StressKernels, Swap, followed, root
from jaxnotch.solver.state import Layer

# These are in half-lengths of a panel.
_SKIN = 0.004  # so near a closed edge the stress is continued from the edge, which is smoother than the sum
_JUNCTION = 1e-6  # where two panels meet, each one's integral is infinite
_SHAPE_ERROR = 4e-12
_AT_A_TIP = 1e-14


class Pairs(NamedTuple):
    """Points and the panels that may be close to them, with the root x₀ of each pair and whether it is
    close."""

    z: Real
    neighbours: Neighbours
    x: Real
    close: Mask

    @staticmethod
    def of(panels: Panels, z: Real) -> "Pairs":
        neighbours = neighbours_of(panels, z)
        return Pairs(
            z, neighbours, *root(panels.curve[neighbours.panel], z[neighbours.point], reach(panels)[0])
        )

    @property
    def panels(self) -> Panels:
        return self.neighbours.panels


class Location(NamedTuple):
    """Where points lie."""

    pairs: Pairs
    winding: Real  # 1 inside the outline, and -1 in each hole
    from_edge: Real  # the distance from the nearest close closed panel, less its shape's error
    near: Mask  # whether any panel is close. The rest is about the nearest
    panel: Real
    x: Real
    distance: Real


def locate(panels: Panels, ends: Real, z: Real) -> Location:
    """`ends` are the first and last point of each panel."""
    xp, pairs = namespace(panels, z), Pairs.of(panels, z)
    neighbours, x, (curve, ends, z) = pairs.neighbours, pairs.x, constant((panels.curve, ends, z))
    winding, panel, at = neighbours.winding(ends), neighbours.panel, z[neighbours.point]
    if not len(panel):
        return Location(
            pairs,
            winding,
            np.full(z.shape, np.inf),
            np.zeros(z.shape, bool),
            np.zeros(z.shape, int),
            np.full(z.shape, 1j),
            np.full(z.shape, np.inf),
        )
    # A close panel may bulge past the point. Its root shows which way round the curve itself goes.
    first, last = (xp.arctan2(end.imag + 0.0, end.real) for end in (ends[panel, 0] - at, ends[panel, 1] - at))
    turned = xp.where(pairs.close, xp.arctan2(2 * x.imag, x.real**2 + x.imag**2 - 1), 0.0)
    crossings = xp.round((turned - last + first) / (2 * np.pi)) * panels.closed[panel]
    half = abs(curve[:, 1])[panel]
    beyond = xp.maximum(abs(x.real) - 1, 0.0)
    distance = xp.where(pairs.close, abs(at - horner(curve[panel], xp.clip(x.real, -1, 1) + 0j)[0]), np.inf)
    # Of two panels that are equally near at a corner, the nearest is the one that the point lies beside.
    pair, near = neighbours.least(distance + 1e-6 * beyond * half)
    from_edge = xp.where(panels.closed[panel], distance - _SHAPE_ERROR * half, np.inf)
    edge, near_edge = neighbours.least(from_edge)
    winding = winding + neighbours.total(crossings)
    return Location(
        pairs,
        winding,
        xp.where(near_edge, from_edge[edge], np.inf),
        near,
        panel[pair],
        x[pair],
        distance[pair],
    )


class Target(NamedTuple):
    """Points `z`, with the `panel` that each is taken to lie on at `x`, or -1. The sign of Im x is its side.

    They are at most a little off the points of `pairs`.
    """

    pairs: Pairs
    z: Real
    panel: Real
    x: Real


def _off_the_ends(panels: Panels, panel: Real, x: Real) -> Real:
    xp = namespace(panels, x)
    return x + constant(xp.clip(x, _JUNCTION - 1, 1 - xp.where(panels.tip[panel], _AT_A_TIP, _JUNCTION)) - x)


def on_panels(panels: Panels, panel: Real, x: Real, side: Real) -> Target:
    """Points at real `x` on the left (1) or right (-1) side of these panels."""
    x = _off_the_ends(panels, panel, x)
    z = horner(panels.curve[panel], x + 0j)[0]
    return Target(Pairs.of(panels, z), z, panel, x + side * ON_THE_LEFT)


def off_panels(panels: Panels, z: Real) -> Target:
    """Points that are clear of every edge."""
    return Target(Pairs.of(panels, z), z, namespace(z).full(z.shape, -1), 0 * z + 1j)


def target(found: Location) -> Target:
    """Points that are on an edge, to rounding, put on its material side.

    On a crack that is the upper face, or the lower one for y = -0.0. On an upright crack it is the right
    face, or the left one for x = -0.0.
    """
    panels, z, x = found.pairs.panels, found.pairs.z, found.x
    xp, curve = namespace(panels, z), constant(panels.curve)[found.panel]
    closed, speed, along = (
        panels.closed[found.panel],
        abs(curve[:, 1]),
        _off_the_ends(panels, found.panel, x.real),
    )
    place, tangent = horner(curve, along + 0j)
    rounding = _SHAPE_ERROR + 2e-15 * abs(z) / speed
    last = 1 + xp.where(panels.tip[found.panel], _AT_A_TIP, rounding)
    on_line = (abs(x.imag) <= rounding) & (x.real >= -1 - rounding) & (x.real <= last)
    at_junction = abs(x - xp.sign(x.real)) < xp.where(
        panels.tip[found.panel] & (x.real > 0), _AT_A_TIP, _JUNCTION
    )
    snapped = found.near & (on_line | at_junction | (closed & (x.imag < 0) & (found.distance < 0.02 * speed)))
    upright = abs(tangent.real) <= 1e-12 * speed
    coordinate = xp.where(upright, z.real, z.imag)
    chosen = xp.where(upright, tangent.imag < 0, tangent.real > 0) != (
        (coordinate == 0) & xp.signbit(coordinate)
    )
    side = xp.where(closed | xp.where(on_line, chosen, x.imag > 0), 1.0, -1.0)
    moved = xp.where(snapped, z + constant(place - z), z)
    return Target(found.pairs, moved, xp.where(snapped, found.panel, -1), along + side * ON_THE_LEFT)


def _integrate(at: Target, sums: Sums, swapped: Callable[[Swap], Sequence[Real]]) -> list[Real]:
    neighbours, panels = at.pairs.neighbours, at.pairs.panels
    xp, totals = namespace(panels, at.z), neighbours.over_others(sums, at.z)
    panel, z, x, close = neighbours.panel, at.z[neighbours.point], at.pairs.x, at.pairs.close
    own, on_own = at.panel[neighbours.point] == panel, at.x[neighbours.point]

    def total(kernels: Sequence[Real], chosen: Any) -> list[Real]:
        return sums.of(kernels, lambda kernel, density: xp.einsum("kn,kn->k", kernel, density[panel[chosen]]))

    def exactly(chosen: Any, x: Real) -> list[Real]:
        return total(swapped(Swap.of(panels.pick(panel[chosen]), x)), chosen)

    def plainly(chosen: Any, r: Real) -> list[Real]:
        return total(sums.plain(r, panels.steps[panel[chosen]]), chosen)

    if xp is np:
        moved = np.flatnonzero(z != at.pairs.z[neighbours.point])
        x = x.copy()
        x[moved] = followed(panels.curve[panel[moved]], z[moved], x[moved], close[moved])
        parts, close = np.zeros((len(totals), len(z)), complex), close | own
        for chosen in np.array_split(np.flatnonzero(close), close.sum() // 1024 + 1):
            parts[:, chosen] = exactly(chosen, np.where(own[chosen], on_own[chosen], x[chosen]))
        parts[:, ~close] = plainly(~close, z[~close, None] - panels.points[panel[~close]])
    else:
        x, every = followed(panels.curve[panel], z, x, close), slice(None)
        x, close = xp.where(own, on_own + (x - constant(x)), x), close | own
        r = xp.where(close[:, None], 1.0, z[:, None] - panels.points[panel])
        parts = xp.where(close[None], xp.stack(exactly(every, x)), xp.stack(plainly(every, r)))
    return [far + neighbours.total(part) for far, part in zip(totals, parts, strict=True)]


def stress(layer: Layer, at: Target) -> tuple[Real, Real]:
    """Φ = φ', and z̄ φ'' + ψ'."""
    mu, lam = 0.5j / np.pi * layer.a, 0.5j / np.pi * (layer.b - layer.a).conj()

    def series(far: Any) -> Sequence[Real]:
        origin = far.t[0, 0]
        phi, psi, slope, moment = far.sums([mu, lam], [mu, mu * (far.t - origin).conj()])
        return phi, psi - (far.z - origin).conj() * slope + moment

    sums = Sums(lambda r, _: StressKernels.plain(r), [(mu, None), (lam, -mu)], series)
    phi, deviator = _integrate(at, sums, StressKernels.swapped)
    return phi + layer.remote[0], deviator + layer.remote[1]


def displacement(layer: Layer, at: Target, kolosov: Real) -> Real:
    """2G (u + iv)."""
    of_logarithm = 0.5j / np.pi * ((kolosov - 1) * layer.a + layer.b)
    of_turn, of_angle = 0.5j / np.pi * layer.a.conj(), 0.5 / np.pi * ((1 + kolosov) * layer.phi - layer.f)

    def series(far: Any) -> Sequence[Real]:
        """Each kernel is an analytic function, the conjugate of one, or z times that."""
        origin, steps = far.t[0, 0], 0.5j * at.pairs.panels.steps
        poles = [
            of_angle * steps,
            of_angle.conj() * steps - (of_turn * (far.t - origin)).conj(),
            of_turn.conj(),
        ]
        plain, mirrored, times_z, *logarithms = far.sums(
            poles, (), [0.5 * of_logarithm, 0.5 * of_logarithm.conj()]
        )
        return (
            plain + logarithms[0] + (mirrored + logarithms[1]).conj() + (far.z - origin) * times_z.conj(),
        )

    (moved,) = _integrate(
        at, Sums(Kernels.plain, [(of_logarithm, of_turn, of_angle)], series), Kernels.swapped
    )
    return moved + layer.shift + (kolosov - 1) * layer.remote[0] * at.z - (layer.remote[1] * at.z).conj()


def stress_anywhere(layer: Layer, found: Location) -> tuple[Real, Real]:
    """As `stress`, for points on the material."""
    panels, z = found.pairs.panels, found.pairs.z
    xp, (phi, deviator) = namespace(panels, z), stress(layer, target(found))
    skin = found.distance < 2 * _SKIN * abs(constant(panels.curve)[found.panel, 1])
    skin &= found.near & panels.closed[found.panel] & (found.x.imag < _SKIN) & (abs(found.x.real) < 1 + _SKIN)
    if xp is np:
        phi[skin], deviator[skin] = _continued(panels, layer, found.panel[skin], z[skin], found.x[skin])
        return phi, deviator
    x = followed(panels.curve[found.panel], z, xp.where(skin, found.x, 1j), skin)
    continued = _continued(panels, layer, found.panel, z, xp.where(skin, x, 0.0))
    return xp.where(skin, continued[0], phi), xp.where(skin, continued[1], deviator)


def _continued(panels: Panels, layer: Layer, panel: Real, z: Real, x: Real) -> tuple[Real, Real]:
    """On an edge, Φ = a / t' and the traction give the whole stress. Each conjugate is continued
    analytically."""
    xp, curve = namespace(panels, z), panels.curve
    a, b = (panels.polynomial(masses) for masses in (layer.a, layer.b))
    parts = a, (b - a).conj(), curve[:, 1:] * np.arange(1, curve.shape[1])[None], curve.conj()
    table = xp.stack([xp.pad(part, ((0, 0), (0, curve.shape[1] - part.shape[1]))) for part in parts])
    (value, difference, velocity, mirrored), (slope, _, bend, mirrored_velocity) = horner(
        table[:, panel], x[None]
    )
    phi = value / velocity
    on_edge = (difference - phi * mirrored_velocity) / velocity
    return phi, on_edge + (z.conj() - mirrored) * (slope - phi * bend) / velocity**2
