"""`jaxnotch fit crack`: from displacements about a crack's tip to K and the T-stress."""

import math
import warnings
from pathlib import Path
from typing import Any

import click

import jaxnotch as jn
from jaxnotch.cli import fit_common, fit_reading
from jaxnotch.cli.common import NUMBER, material_from, material_options, print_json, print_table
from jaxnotch.cli.fit_common import FILE, UNITS, interval_items, margin, quality_items, quality_row


@click.command()
@click.argument("file", type=FILE)
@click.option("--tip", type=NUMBER, nargs=2, metavar="X Y", required=True, help="mm.")
@click.option(
    "--window", type=NUMBER, nargs=2, metavar="INNER OUTER", required=True, help="Radii about the tip, mm."
)
@material_options(required=True)
@click.option(
    "--crack-angle", type=NUMBER, default=0.0, show_default=True, help="Direction of growth, degrees from +x."
)
@click.option("--find-tip", is_flag=True, help="Take --tip as a guess and search from it.")
@click.option("--find-angle", is_flag=True, help="Take --crack-angle as a guess and search from it.")
@click.option(
    "--orders",
    type=int,
    nargs=2,
    default=(1, 5),
    show_default=True,
    metavar="LOW HIGH",
    help="Of the series.",
)
@click.option(
    "--face-gap", type=NUMBER, help="Leave out points this near the crack, mm.  [default: OUTER / 20]"
)
@click.option(
    "--rigid-motion",
    type=click.Choice(["small", "finite", "none"]),
    default="small",
    show_default=True,
    help="The rotation to allow for.",
)
@fit_common.loss_option
@fit_reading.crack_options
@fit_common.output_options
def crack(
    file: Path, crack_angle: float, out: Path | None, residuals: Path | None, as_json: bool, **given: Any
) -> None:
    """Fit a Williams series to displacements about a crack's tip.

    FILE is a table of x, y, ux and uy from DIC or finite elements, or a CrackPy nodemap. Try it on
    `jaxnotch example nodemap.txt`, with --tip 50 0 --window 5 10 --young 72000 --poisson 0.33.
    """
    fit_common.require_outputs(out, residuals, file)
    material = material_from(given.pop("young"), given.pop("poisson"), given.pop("plane_strain"))
    low, high = given.pop("orders")
    if low > 1 or high < 2:
        raise click.UsageError("--orders must include 1 and 2, which are K and the T-stress")
    (stage,) = fit_reading.read_crack_files([file], given)
    if stage.error:
        raise ValueError(stage.error)
    points = stage.points
    settings: dict[str, Any] = given | {
        "material": material,
        "angle": math.radians(crack_angle),
        "orders": range(low, high + 1),
    }
    fit = jn.fit_crack(points, **settings)
    result: dict[str, Any] = _result(fit) | {"k1_half_windows": _half_windows(points, fit, settings)}
    inner, outer = result["k1_half_windows"]
    if abs(inner - outer) > 0.05 * math.hypot(result["k1"], result["k2"]):
        remedy = "another --window" if given["find_tip"] else "--find-tip, or another --window"
        warnings.warn(
            f"K_I is {inner:.4g} and {outer:.4g} in the window's two halves: try {remedy}", stacklevel=1
        )
    if residuals:
        _write_residuals(residuals, fit)
    if out:
        from jaxnotch.plot.fits import plot_crack_fit
        from jaxnotch.plot.style import save_figure

        save_figure(plot_crack_fit(fit)[0].figure, out)
    if as_json:
        print_json(result)
    else:
        _print(result)


def _result(fit: Any) -> dict[str, Any]:
    std = fit.std
    return {
        **fit_common.sif_items(fit),
        **interval_items("t_stress", fit.interval(lambda values: values["t_stress"])),
        "tip": fit.tip,
        "tip_std": [std["x"], std["y"]] if "x" in std else None,
        "crack_angle": math.degrees(fit.angle),
        "crack_angle_std": math.degrees(std["angle"]) if "angle" in std else None,
        "window": fit.window,
        "readings": len(fit.points) - int(fit.outliers.sum()),
        "outlier_count": int(fit.outliers.sum()),
        **quality_items(fit, 1e3),
        "units": UNITS | {"t_stress": "MPa", "residual_rms": "µm"},
    }


def _half_windows(points: Any, fit: Any, settings: dict[str, Any]) -> list[float]:
    """K_I from the inner and the outer half of the window: a check on the model, which intervals are not."""
    inner, outer = fit.window
    settings = settings | {"tip": tuple(map(float, fit.tip)), "angle": float(fit.angle)}
    found = []
    for half in ((inner, (inner + outer) / 2), ((inner + outer) / 2, outer)):
        settings["window"] = half
        with warnings.catch_warnings(action="ignore"):
            try:
                found.append(float(jn.fit_crack(points, **settings).values["k1"]))
            except ValueError:  # too few points in that half
                found.append(math.nan)
    return found


def _write_residuals(path: Path, fit: Any) -> None:
    from jaxnotch.files.export import write_csv

    columns = {f"{name}_mm": getattr(fit.points, name) for name in ("x", "y", "ux", "uy")}
    columns |= {"residual_x_mm": fit.residuals[:, 0], "residual_y_mm": fit.residuals[:, 1]}
    write_csv(path, columns | {"outlier": fit.outliers.astype(int)})


def _print(result: dict[str, Any]) -> None:
    click.echo(
        "Williams series on {} points, {:g} to {:g} mm from the tip".format(
            result["readings"], *result["window"]
        )
    )
    tip, angle = result["tip_std"], result["crack_angle_std"]
    halves = [f"{k:.5g}" if math.isfinite(k) else "none" for k in result["k1_half_windows"]]
    rows = [
        *fit_common.sif_rows(result),
        ("T-stress", f"{result['t_stress']:.4g} MPa", margin(result, "t_stress", "MPa")),
        (
            "tip",
            "{:.3f}, {:.3f} mm".format(*result["tip"]),
            "found, σ {:.2g}, {:.2g} mm".format(*tip) if tip else "given",
        ),
        (
            "crack angle",
            f"{result['crack_angle']:.2f}°",
            "given" if angle is None else f"found, σ {angle:.2g}°",
        ),
        quality_row(result, "µm"),
        ("K_I by halves", f"{halves[0]} and {halves[1]} MPa√mm", "from the window's inner and outer half"),
    ]
    print_table(rows + [("left out", f"{result['outlier_count']} points")] * bool(result["outlier_count"]))
    click.echo(
        "Intervals cover independent scatter only, not an error in the tip, the material or the series."
    )
