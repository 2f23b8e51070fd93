"""`jaxnotch solve`."""

from typing import Any

import click

import jaxnotch as jn
from jaxnotch.cli.common import (
    NUMBER,
    format_sif,
    json_option,
    material_from,
    output_suffix,
    print_json,
    print_table,
)
from jaxnotch.cli.maps import QUANTITY_HELP, make_map, map_options, map_rows


@click.command()
@click.argument("case_file", metavar="CASE.toml")
@click.option("--quantity", default="von_mises", show_default=True, metavar="NAME", help=QUANTITY_HELP)
@map_options
@click.option("--tol", type=NUMBER, help="The relative stress error to reach, in place of the file's.")
@json_option
def solve(case_file: str, quantity: str, tol: float | None, as_json: bool, **given: Any) -> None:
    """Solve a plate with holes, notches and cracks: its peaks, Kt and K.

    With --out or --threshold it is also mapped, by default about its cut-outs. A material's options replace
    the file's values. `jaxnotch example plate.toml` writes a case file to start from.
    """
    from jaxnotch.core.quantities import find_quantity
    from jaxnotch.files.case import read_case
    from jaxnotch.plot.maps import require_limits

    case, quantity, out = read_case(case_file), quantity.replace("-", "_"), given["out"]
    material = _material(case.material, *(given.pop(name) for name in ("young", "poisson", "plane_strain")))
    find_quantity(quantity, material)
    if out is not None:
        output_suffix(out, ".npy")
    if given["limits"]:
        require_limits(given["limits"])
    solution = jn.solve(case.plate, case.load, tol=case.tol if tol is None else tol)
    solution.warn_if_overlapping()
    result = _summary(solution) | {"out": out}
    if out is not None or given["threshold"] is not None:
        result["map"] = make_map(solution, quantity, material, **given)
    (print_json if as_json else _print_summary)(result)


def _material(stated: Any, young: float | None, poisson: float | None, plane_strain: bool) -> Any:
    if stated is None or (young, poisson, plane_strain) == (None, None, False):
        return stated or material_from(young, poisson, plane_strain)
    young, poisson = stated.young if young is None else young, stated.poisson if poisson is None else poisson
    return material_from(young, poisson, plane_strain or stated.plane_strain)


def _summary(solution: Any) -> dict[str, Any]:
    from jaxnotch.files.case import SHAPES

    names = {kind: name for name, kind in SHAPES.items()}
    cutouts = [
        {"shape": names[type(cutout)]}
        | (_crack if isinstance(cutout, jn.Slit) else _rounded)(solution, index)
        for index, cutout in enumerate(solution.plate.cutouts)
    ]
    peak = solution.peak()
    return {
        "peak": _place(peak) | {"cutout": peak.cutout if peak.cutout >= 0 else None},
        "kt_gross": solution.kt_gross(),
        "cutouts": cutouts,
        "error": solution.error,
        "units": {"length": "mm", "stress": "MPa", "k": "MPa√mm"},
    }


def _place(peak: Any) -> dict[str, Any]:
    return {"stress": peak.stress, "x": peak.x, "y": peak.y}


def _rounded(solution: Any, index: int) -> dict[str, Any]:
    try:
        net = solution.kt_net(index)
    except ValueError:  # the load is mixed
        net = None
    return {"peak": _place(solution.peak(index)), "kt_gross": solution.kt_gross(index), "kt_net": net}


def _crack(solution: Any, index: int) -> dict[str, Any]:
    keys = ("x", "y", "k1", "k2")
    return {"tips": [dict(zip(keys, tip, strict=False)) for tip in solution.tips() if tip.cutout == index]}


def _print_summary(result: dict[str, Any]) -> None:
    rows = []
    for index, cutout in enumerate(result["cutouts"]):
        name = f"{index} {cutout['shape']}"
        if "peak" in cutout:
            net = "" if cutout["kt_net"] is None else f", net {cutout['kt_net']:.5g}"
            rows.append((name, f"peak {_stress_at(cutout['peak'])}; Kt gross {cutout['kt_gross']:.5g}{net}"))
        for tip in cutout.get("tips", ()):
            k1, k2 = (
                round(tip[k] / (abs(tip["k1"]) + abs(tip["k2"]) or 1), 5) and tip[k] for k in ("k1", "k2")
            )
            rows.append(
                (name, f"tip at {_point(tip)}: K_I {format_sif(k1 + 0.0)}, K_II {format_sif(k2 + 0.0)}")
            )
    peak = result["peak"]
    if abs(peak["stress"]) < float("inf"):
        where = "a side of the plate" if peak["cutout"] is None else f"cut-out {peak['cutout']}"
        aside = ", crack tips aside" if any("tips" in cutout for cutout in result["cutouts"]) else ""
        rows.append(("overall", f"peak {_stress_at(peak)}, on {where}{aside}"))
    rows.append(("error", f"{result['error']:.1e} (estimated, relative)"))
    if "threshold" in result.get("map", ()):
        rows += map_rows(result["map"])
    print_table(rows + ([("wrote", result["out"])] if result["out"] else []))


def _stress_at(peak: dict[str, Any]) -> str:
    return f"{peak['stress']:.5g} MPa at {_point(peak)}"


def _point(place: dict[str, Any]) -> str:
    return "({:.6g}, {:.6g}) mm".format(*(round(place[axis], 4) + 0.0 for axis in "xy"))


COMMANDS = (solve,)
