"""Strain energy density averaged over a control volume (Lazzarin and Zambardi; Lazzarin and Berto).

The volume is swept by rings about its centre. Each ring runs from the free edge on one side to that on the
other, so the rule fits the edge whatever its shape.
"""

from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from jaxnotch.assess.ahead import direction_or_ahead
from jaxnotch.assess.averaging import OFF_EDGE, OFF_MATERIAL
from jaxnotch.assess.extrema import known_root, largest
from jaxnotch.assess.outline import Outline, with_tangent
from jaxnotch.assess.probe import Faults, Probe, check_validated, choose, run, split_point, unit
from jaxnotch.assess.quadrature import GradedRule
from jaxnotch.core.checks import is_traced, require, require_opening, require_type
from jaxnotch.core.evaluation import ROUNDING
from jaxnotch.core.field import Field
from jaxnotch.core.material import Material
from jaxnotch.core.planar import Complex
from jaxnotch.core.precision import as_real
from jaxnotch.core.pytree import Frozen
from jaxnotch.core.types import Mask, Point, Real
from jaxnotch.fields.neuber import NeuberNotch

_RULE = GradedRule(depth=8, order=6)
_ARC_POINTS = 40
_SIDES = np.array([[-1.0], [1.0]])
_STEPS = 48  # samples of half a ring, then halvings


def averaged_energy_density(
    field: Field,
    control_radius: Real,
    material: Material,
    direction: Real = None,
    *,
    at: Point = (0.0, 0.0),
    root_radius: Real = 0.0,
    opening: Real = None,
) -> Real:
    """The mean strain energy density over the control volume at the tip or root `at`.

    At a sharp tip the volume is the material within `control_radius` R₀. At a rounded root, give its
    `root_radius` ρ: the volume is then the crescent within R₀ + r₀ of the point
    r₀ = ρ (π - opening) / (2π - opening) behind the root. `opening` is by default that of the field's notch,
    or 0 if it has none. `direction` points into the material, by default along the normal. For a crack in
    mode I and plane strain the mean is (1 + ν)(5 - 8ν) K² / (8π E R₀).
    """
    require_type("material", material, Material)
    control_radius, root_radius = (
        as_real("control_radius", control_radius),
        as_real("root_radius", root_radius),
    )
    if opening is None:
        opening = _opening_of(field) if is_traced(root_radius) or np.any(root_radius) else 0.0
    x, y, ok = split_point(at)
    ok = ok & require("control_radius", control_radius, above=0.0)
    ok = ok & require("root_radius", root_radius, at_least=0.0) & require_opening(opening)
    direction, sound = direction_or_ahead(direction, field, x, y, control_radius)
    numbers = (x, y, direction, control_radius, root_radius, as_real("opening", opening))
    result = run(_mean_energy, field, material, numbers, ok & sound)
    check_validated(field, x, y, control_radius, np.pi / 4)
    return result


def _opening_of(field: Field) -> Real:
    """The opening of the field's notch, or 0 if it has none. With other cut-outs about, the user must say."""
    parts = jax.tree.leaves(
        field, is_leaf=lambda node: any(hasattr(node, name) for name in ("opening", "radius", "a"))
    )
    openings = [getattr(part, "opening", 0.0) for part in parts if isinstance(part, Frozen)]
    if len(openings) > 1 and (is_traced(openings) or np.ptp(openings) > 0):
        raise ValueError("this field has roots of several shapes: give the opening of this one, 0 for a hole")
    return openings[0] if openings else 0.0


class _Rings(NamedTuple):
    """Circles about `centre`. Angles on them are measured from the unit direction `along`."""

    centre: Complex
    along: Complex
    radii: Real

    def point(self, angle: Real) -> Complex:
        """For angles whose last axis is the ring's."""
        radii = self.radii.reshape(*[1] * (angle.ndim - 1), -1)
        return self.centre + self.along * Complex.unit(angle) * radii


def _mean_energy(
    probe: Probe, x: Real, y: Real, direction: Real, reach: Real, root_radius: Real, opening: Real
) -> tuple[Real, Faults]:
    along, behind = unit(direction), NeuberNotch.of(opening, root_radius).r0
    outline = Outline.of(probe, abs(x) + abs(y) + reach + 2 * behind)
    root = probe.snapped(Complex(x, y))
    rings = _Rings(root - along * behind, along, behind + reach * _RULE.nodes().ravel())
    fixed, (still, start) = probe.frozen(), lax.stop_gradient((rings, root))
    slack = lax.stop_gradient(probe.slack(root, reach))

    ends, cut = _arc_ends(fixed, outline, still, slack)
    ends = ends + _drift(probe.field, outline, rings, ends)
    width = ends[1] - ends[0]
    points, weights = np.polynomial.legendre.leggauss(_ARC_POINTS)
    z = rings.point(ends[:1] + width[None] * (points[:, None] + 1) / 2)
    area = (width * rings.radii).reshape(_RULE.nodes().shape)
    energy = area * ((weights / 2) @ probe.material.energy_density(probe.stress(z))).reshape(area.shape)
    total = _RULE.mean(energy, lax.stop_gradient(energy))

    # The innermost rings tell a tip, which has material on more than half of them, from a smooth edge.
    inner = width[2 * _RULE.order]
    at_tip, other_tip = _tips_near(fixed.field, still, start, slack)
    smooth = ~at_tip & (root_radius == 0) & (abs(inner - np.pi) < 0.02)
    return total.value / _RULE.mean(area, area).value, {
        OFF_MATERIAL: ~fixed.contains(start, slack),
        OFF_EDGE: outline.misses(start, slack + 1e-3 * reach),
        "the control volume reaches another edge or crack, or `direction` points out of the material": cut,
        "the edge is smooth at this point: give root_radius and opening, which shape the volume": smooth,
        "root_radius or direction does not fit the edge at this point": (root_radius > 0) & (inner > 0.5),
        "the energy at the tip is infinite": total.diverges,
        "the control volume takes in another tip": other_tip,
    }


def _tips_near(field: Field, rings: _Rings, root: Complex, slack: Real) -> tuple[Mask, Mask]:
    """Whether the root is a sharp tip, and whether another lies within the rings."""
    tips = Complex(*jnp.asarray(field._tips(), root.re.dtype).reshape(-1, 2).T)
    own = (tips - root).norm() <= slack**2
    return own.any(), jnp.any(~own & ((tips - rings.centre).norm() < rings.radii[-1] ** 2))


def _arc_ends(probe: Probe, outline: Outline, rings: _Rings, slack: Real) -> tuple[Real, Mask]:
    """The angles, shape (2, rings), at which each ring leaves the material; and whether it comes back."""

    def inside(angle: Real) -> Mask:
        z = rings.point(angle)
        return probe.contains(z, ROUNDING * np.finfo(float).eps * (abs(z.re) + abs(z.im)))

    def crossings(radius: Real) -> Real:
        z, real = outline.circle_crossings(rings.centre, radius, slack)
        z = z * rings.along.conj()
        turn = (z.log().im.reshape(1, -1) * _SIDES) % (2 * np.pi)
        return jnp.min(jnp.where(real.reshape(1, -1), turn, jnp.inf), axis=1, initial=jnp.inf)

    # A crack behind the tip may lie more than half a turn away on one side.
    edge = lax.map(crossings, rings.radii, batch_size=_RULE.order).T
    limit = jnp.where(edge < jnp.inf, edge, np.pi)
    shares = (np.arange(_STEPS)[:, None, None] + 1.0) / _STEPS
    kept = inside(shares * (limit * _SIDES)[None])
    first = jnp.where(kept.all(axis=0), _STEPS, largest(~kept))

    def halve(count: Real, low: Real) -> Real:
        trial = jnp.minimum(low + limit / _STEPS * 0.5 ** (count + 1.0), limit)
        return jnp.where(inside(trial * _SIDES), trial, low)

    ends = lax.fori_loop(0, _STEPS, halve, limit * first / _STEPS) * _SIDES
    gap = 2 * np.pi - (ends[1] - ends[0])
    beyond = inside(ends[1:] + gap[None] * (shares[:, 0] - 0.5 / _STEPS)).any(axis=0)
    ahead = probe.contains(rings.point(jnp.zeros_like(gap)), slack)
    return ends, jnp.any(~ahead | (beyond & (gap * rings.radii > 1e-3 * rings.radii[-1])))


def _drift(field: Field, outline: Outline, rings: _Rings, ends: Real) -> Real:
    """Zero, with the derivatives of the rings' ends: a search by `contains` has none of its own."""
    if not outline.curves:
        return 0.0 if type(field)._contains is Field._contains else _no_derivative((field, rings))
    still = lax.stop_gradient(rings)
    end, radii = still.point(ends), jnp.broadcast_to(rings.radii, ends.shape)
    flat = jax.tree.map(jnp.ravel, end)
    found = lax.map(outline.nearest, flat, batch_size=2 * _RULE.order)
    curve, t = (part.reshape(ends.shape) for part in found[:2])

    def project(_: Real, t: Real) -> Real:
        z, tangent = lax.stop_gradient(with_tangent(lambda t: outline.point(curve, t), t))
        return t + ((end - z) * tangent.conj()).re / tangent.norm()

    t = lax.fori_loop(0, 8, project, t)
    miss = lax.stop_gradient((outline.point(curve, t) - end).norm())
    on_edge = (miss < 1e-8 * still.radii[None] ** 2) & (ends[1:] - ends[:1] > 1e-6)
    t = jnp.where(on_edge, t, 0.25)

    def excess(near: Real) -> Real:
        return jnp.where(on_edge, (outline.point(curve, near) - rings.centre).norm() - radii**2, near - t)

    z = (outline.point(curve, known_root(excess, t)) - rings.centre) * rings.along.conj()
    z = choose(on_edge, z, Complex(1.0, 0.0))
    turn = z * lax.stop_gradient(z).conj()
    return jnp.arctan2(turn.im, turn.re)


@jax.custom_jvp
def _no_derivative(_: Any) -> Real:
    return jnp.zeros(())


@_no_derivative.defjvp
def _refuse(*_: Any) -> Any:
    raise NotImplementedError("to differentiate averaged_energy_density, define the field's boundaries()")
