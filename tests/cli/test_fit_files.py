"""The options that say how `jaxnotch fit` reads its files, through whole fits."""

import json
from pathlib import Path

import pytest

SAMPLES = Path(__file__).parents[1] / "files" / "samples"
MATERIAL = "--young 72000 --poisson 0.33 --json"
RAMP = "--load-channel Force --reference-load"


@pytest.fixture
def fit(command):
    def call(line):
        words = [SAMPLES / word if (SAMPLES / word).is_file() else word for word in line.split()]
        return command("fit", *words, *MATERIAL.split())

    return call


@pytest.mark.parametrize(
    "line",
    [
        "dice_2d.txt --pixel-size 0.05 --tip 30 -20",
        "pixels_stated.csv --pixel-size 0.05 --y-up --tip 30 20",
        "y_down_mm.csv --y-down --tip 0 0",
        "two_stages.csv --stage 2 --deformed --tip 0 0",
        "no_header.csv --column x=1 --column y=2 --column ux=3 --column uy=4 --tip 0 0",
    ],
)
def test_cracks(fit, line):
    result = json.loads(fit(f"crack {line} --window 2 8").out)
    assert [result["k1"], result["k2"]] == pytest.approx([400.2, 79.8], abs=0.15)


def test_a_bridge_signal_with_an_uncertainty_for_every_reading(fit):
    line = f"hole layout.csv --radius 10 --logger logger_mv_per_v.csv --gauge-factor 2 --uncertainty 5 {RAMP}"
    full, tenth = (json.loads(fit(f"{line} {load}").out) for load in (30, 3))
    assert [full["k1"], full["k2"]] == pytest.approx([280.2, 84.1], abs=0.2)
    assert tenth["k1_std"] == pytest.approx(full["k1_std"] / 10)


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("crack pyvale.csv --tip 0 0 --window 2 8 --length-unit mm", "give --pixel-size"),
        ("crack pyvale.csv --tip 0 0 --window 2 8 --pixel-size -1", "greater than 0"),
        ("crack control.csv --tip 0 0 --window 2 8 --column x=0", "counted from 1"),
        ("hole rosette_wide.csv --radius 10 --uncertainty 0", "greater than 0"),
        ("hole load_steps_with_uncertainty.csv --radius 10 --uncertainty 1", "already gives"),
        (f"hole layout.csv --radius 10 --logger logger_mv_per_v.csv {RAMP} 30", "give --gauge-factor"),
    ],
)
def test_bad_input_gets_one_line(fit, line, message):
    outcome = fit(line)
    assert outcome.status != 0
    assert message in outcome.err
    assert outcome.err.count("\n") == 1
