"""Simulated measurements for the tests of fits."""

import numpy as np

import jaxnotch as jn

STEEL = jn.Material(young=200e3, poisson=0.3)


def ring(field, count, noise, material=STEEL, centre=0):
    rng = np.random.default_rng(count)
    z = centre + rng.uniform(6, 14, count) * np.exp(1j * rng.uniform(-np.pi, np.pi, count))
    ux, uy = field.displacement(z.real, z.imag, material) + rng.normal(0, noise, (2, count))
    return jn.Displacements(x=z.real, y=z.imag, ux=ux + 0.3 - 1e-3 * z.imag, uy=uy - 0.1 + 1e-3 * z.real)


def grid(field, noise=0.0, *, step=0.5, half=12.0, centre=0, material=STEEL, seed=0):
    """Points that straddle y = 0, with a rigid motion."""
    axis = np.arange(-half + step / 2, half, step)
    z = (centre + axis[None] + 1j * axis[:, None]).ravel()
    u = field.displacement(z.real, z.imag, material) + np.random.default_rng(seed).normal(
        0, noise, (2, len(z))
    )
    return jn.Displacements(x=z.real, y=z.imag, ux=u[0] + 0.3 - 1e-3 * z.imag, uy=u[1] - 0.1 + 1e-3 * z.real)


def rosettes(sites, field, noise=5e-6):
    z = np.repeat(sites, 3)
    direction = np.radians([0, 45, 90] * len(sites))
    gauges = jn.Gauges(x=z.real, y=z.imag, direction=direction, strain=0 * z.real, uncertainty=noise)
    scatter = np.random.default_rng(0).normal(0, noise, len(z))
    return gauges.replace(strain=np.asarray(gauges.predict(field, STEEL)) + scatter)
