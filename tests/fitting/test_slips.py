"""Slips of units and geometry that would give a plausible K are pointed out."""

import numpy as np
import pytest

import jaxnotch as jn
from tests.samples import STEEL

THETA = np.radians(np.arange(0, 360, 30))
BORE = jn.Gauges(
    x=10 * np.cos(THETA),
    y=10 * np.sin(THETA),
    direction=THETA + np.pi / 2,
    strain=(3 + np.cos(2 * THETA)) * 1e-4,
)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BORE.replace(strain=BORE.strain * 1e6), "multiply microstrain"),
        (lambda: jn.fit_equivalent_hole(BORE, radius=9.5, material=STEEL), "its radius is not 9.5"),
        (
            lambda: jn.fit_equivalent_hole(BORE.replace(strain=-BORE.strain), radius=10, material=STEEL),
            "closed",
        ),
        (
            lambda: jn.at_reference_load(BORE.replace(strain=np.outer([1, 2], BORE.strain)), [1, 2], 2000),
            "same unit",
        ),
        (lambda: jn.fit_equivalent_hole(BORE, radius=5, material=STEEL), "twice the radius of 5"),
        (lambda: jn.fit_equivalent_hole(BORE, radius=5, material=STEEL, order=1), "twice the radius of 5"),
        (lambda: jn.fatigue_notch_factor(3.0, 0.002, "medium"), "looks like metres"),
    ],
)
def test_in_python(call, message):
    with pytest.warns(jn.AccuracyWarning, match=message):
        call()


def test_a_modulus_in_gigapascals(command):
    command("example gauges.csv")
    assert "--young is in MPa" in command("fit hole gauges.csv --radius 10 --young 70.6 --poisson 0.33").err


@pytest.mark.parametrize(
    ("angle", "suspect"),
    [
        *((a, True) for a in ("0.52", "0.785", "1.57", "-3.1416", "0.1745329")),
        *((a, False) for a in ("0", "2", "1.5", "2.2", "30")),
    ],
)
def test_an_angle_in_radians(command, angle, suspect):
    outcome = command(f"assess equivalent-hole --lambdas 300 0 0 --radius 5 --crack-angle {angle}")
    assert (outcome.status, "looks like radians" in outcome.err) == (0, suspect)


def test_an_opening_in_radians(command):
    assert "--opening is in degrees" in command("assess rounding --opening 1").err
