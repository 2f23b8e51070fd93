"""K and the T-stress at the tips of cracks, and the notch intensities at sharp corners."""

from typing import NamedTuple

import numpy as np

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Real
from jaxnotch.solver import sums, wedges
from jaxnotch.solver.arrays import horner, on_either
from jaxnotch.solver.state import State

_BEHIND_THE_TIP = 1e-8  # in half-lengths of its panel


class StressIntensity(NamedTuple):
    """K_I and K_II at one tip. K_II is positive for positive shear in axes that point ahead of the tip."""

    k1: Real
    k2: Real


@on_either()
def tip_intensities(state: State) -> tuple[Real, Real]:
    """The tips, and K_I - i K_II at each: there the jump in Φ is -i (K_I - i K_II) / √(2πr)."""
    tips = state.landmarks.tips
    panels = state.panels.pick(tips)
    point, velocity = horner(panels.curve, 1.0)
    end = panels.polynomial(state.layer.a[tips]).sum(axis=1)
    return point, 1j * end * namespace(end).sqrt(2 * np.pi * abs(velocity)) / velocity


@on_either()
def t_stresses(state: State) -> Real:
    """The stress along the crack just behind each tip. The singular part cancels between the two faces."""
    xp, tips = namespace(state.layer), state.landmarks.tips
    sides = np.repeat([1.0, -1.0], len(tips))
    at = sums.on_panels(state.panels, xp.tile(tips, 2), xp.full(len(sides), 1 - _BEHIND_THE_TIP), sides)
    phi, deviator = (part.reshape(2, -1).mean(axis=0) for part in sums.stress(state.layer, at))
    velocity = horner(state.panels.curve[tips], 1.0)[1]
    return 2 * phi.real - (deviator * velocity / velocity.conj()).real


@on_either()
def notch_intensities(state: State, kolosov: Real) -> tuple[Real, Real, Real]:
    """The sharp notches, their openings, and K₁ and K₂ by notch and mode."""
    xp, landmarks, panels = namespace(state.layer), state.landmarks, state.panels
    back = -horner(panels.curve[landmarks.notches[:, 0]], 1.0)[1]
    apex, onward = horner(panels.curve[landmarks.notches[:, 1]], -1.0)
    wedge = xp.angle(back / onward) % (2 * np.pi)
    bisector, radius = onward / abs(onward) * xp.exp(0.5j * wedge), abs(onward) * landmarks.notch_reach
    theta = 0.5 * wedge[:, None] * wedges.NODES[None]
    outward = bisector[:, None] * xp.exp(1j * theta)
    at = sums.off_panels(panels, (apex[:, None] + radius[:, None] * outward).ravel())
    phi, deviator = (part.reshape(theta.shape) for part in sums.stress(state.layer, at))
    traction = 2 * phi.real * outward - (deviator * outward).conj()
    moved = sums.displacement(state.layer, at, kolosov).reshape(theta.shape)
    known = xp.isfinite(landmarks.eigenvalues)
    # A mode that has no intensity is worked out for a crack, which keeps NaN out of the derivatives.
    guesses, angles = xp.where(known, landmarks.eigenvalues, 0.5), xp.where(known, wedge[:, None], 2 * np.pi)
    local = traction / bisector[:, None], moved / bisector[:, None]
    modes = [wedges.intensity(i, guesses[:, i], angles[:, i], radius, *local, kolosov) for i in (0, 1)]
    return apex, 2 * np.pi - wedge, xp.where(known, xp.stack(modes, axis=1), np.nan)
