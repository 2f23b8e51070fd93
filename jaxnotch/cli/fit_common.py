"""Options and output that the two fits share."""

import math
from pathlib import Path
from typing import Any

import click

from jaxnotch.cli.common import format_sif, json_option, options, output_suffix
from jaxnotch.cli.fit_reading import FILE

UNITS = {"k1": "MPa√mm", "k2": "MPa√mm", "length": "mm", "stress": "MPa", "angle": "deg"}

loss_option = click.option(
    "--loss",
    type=click.Choice(["squared", "robust"]),
    default="squared",
    show_default=True,
    help="robust finds and leaves out readings that disagree with the rest.",
)

output_options = options(
    click.option("--out", type=FILE, help="Figure of the fit, the residuals and K: .png, .svg or .pdf."),
    click.option("--residuals", type=FILE, help="Table of the readings and their residuals: .csv."),
    json_option,
)


def require_outputs(out: Path | None, residuals: Path | None, *inputs: Path | None) -> None:
    """Refuse the outputs' paths before any work is spent on them."""
    from jaxnotch.core.atomic import require_writable

    for path in filter(None, (out, residuals)):
        if path.exists() and any(path.samefile(source) for source in inputs if source):
            raise ValueError(f"{path} is an input, and would be overwritten")
    if out:
        output_suffix(out)
    if residuals:
        require_writable(residuals, (".csv",))


def interval_items(name: str, interval: Any) -> dict[str, Any]:
    """A quantity for the JSON object: its value, standard deviation and 95 % interval."""
    return {
        name: interval.value,
        f"{name}_std": interval.std,
        f"{name}_interval": [interval.low, interval.high],
    }


def sif_items(fit: Any, angle: float = 0.0) -> dict[str, Any]:
    k1, k2 = fit.sif_interval(angle)
    return interval_items("k1", k1) | interval_items("k2", k2)


def quality_items(fit: Any, scale: float) -> dict[str, Any]:
    """How well the model fits. `scale` takes residuals to the unit in which they are shown."""
    import numpy as np

    kept = fit.residuals[~fit.outliers]
    scatter = "stated" if fit.from_stated else "residuals" if fit.dof >= 1 else "unknown"
    return {
        "confidence": 0.95,
        "uncertainty_from": scatter,
        "residual_rms": scale * np.sqrt(np.nanmean(kept**2)),
        "dof": int(fit.dof),
        "converged": bool(fit.converged),
    }


def sif_rows(result: dict[str, Any]) -> list[tuple[str, ...]]:
    return [
        (label, format_sif(float(result[key])), margin(result, key))
        for label, key in (("K_I", "k1"), ("K_II", "k2"))
    ]


def margin(result: dict[str, Any], key: str, unit: str = "MPa√mm") -> str:
    """Half the width of a quantity's interval, in words."""
    low, high = result[f"{key}_interval"]
    return (
        f"± {float(f'{(high - low) / 2:.2g}'):g} {unit} (95 %)" if math.isfinite(high) else "scatter unknown"
    )


def quality_row(result: dict[str, Any], unit: str) -> tuple[str, ...]:
    source = {
        "stated": "intervals from the stated uncertainties",
        "residuals": "intervals from the residuals",
        "unknown": "no intervals",
    }[result["uncertainty_from"]]
    state = "" if result["converged"] else "; NOT CONVERGED"
    return (
        "residuals",
        f"{result['residual_rms']:.3g} {unit} rms, {result['dof']} degrees of freedom",
        source + state,
    )
