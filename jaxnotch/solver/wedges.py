"""Williams' fields in a wedge with free flanks, and the reciprocal theorem that finds their intensities."""

import numpy as np
import scipy.optimize

from jaxnotch.core.safe import namespace
from jaxnotch.core.types import Real

NODES, _WEIGHTS = np.polynomial.legendre.leggauss(40)
"""Where on an arc across the wedge, from -1 to 1, the field is needed."""


def eigenvalues(wedge: float) -> tuple[float, float]:
    """λ₁ and λ₂ for this angle of material. λ₂ is NaN where mode II is not singular."""

    def first(sign: float, high: float) -> float:
        def equation(value: float) -> float:
            return np.sin(value * wedge) + sign * value * np.sin(wedge)

        return scipy.optimize.brentq(equation, 0.49, high) if equation(high) < 0 else np.nan

    return first(1.0, 1.0), first(-1.0, 0.998)


def _eigenfield(a: complex, value: Real, wedge: Real, theta: Real, kolosov: Real) -> tuple[Real, Real]:
    """The traction across the unit circle, and 2G (u + iv) on it, for φ = a z^λ and ψ = b z^λ."""
    xp = namespace(value, theta)
    b = (-a * xp.exp(1j * value * wedge) - value * a.conjugate() * xp.exp(1j * wedge)).conj()
    power = xp.exp(1j * value * theta)
    mixed, second = value * xp.exp(2j * theta) * (a * power).conj(), (b * power).conj()
    return value * a * power + (2 - value) * mixed - value * second, kolosov * a * power - mixed - second


def intensity(
    mode: int, guess: Real, wedge: Real, radius: Real, traction: Real, moved: Real, kolosov: Real
) -> Real:
    """K₁ (mode 0) or K₂ of Gross and Mendelson at some notches, from the field on an arc about each apex.

    The work of the field against Williams' dual one, with -λ, picks out the term in r^λ alone. `traction` and
    `moved`, which is 2G (u + iv), are in the bisector's frame, by notch and by `NODES`. `guess` is near λ.
    """
    xp, a = namespace(traction), (1 + 0j, -1j)[mode]
    value, wedge, radius = guess[:, None], wedge[:, None], radius[:, None]
    side = (1 - 2 * mode) * xp.sin(wedge)
    for _ in range(4):
        value = value - (xp.sin(value * wedge) + value * side) / (wedge * xp.cos(value * wedge) + side)
    theta = 0.5 * wedge * NODES[None]
    dual_traction, dual_moved = _eigenfield(a, -value, wedge, theta, kolosov)

    def work(traction: Real, moved: Real) -> Real:
        return (traction * dual_moved.conj() - dual_traction * moved.conj()).real @ _WEIGHTS

    amplitude = work(traction * radius, moved) / work(*_eigenfield(a, value, wedge, theta, kolosov))
    # On the bisector the traction is σrr + iτrθ, and σrr + σθθ = 4λ Re a.
    ahead = _eigenfield(a, value, wedge, 0 * wedge, kolosov)[0]
    unit = ahead.imag if mode else 4 * value - ahead.real
    return np.sqrt(2 * np.pi) * amplitude * (unit * radius**-value)[:, 0]
