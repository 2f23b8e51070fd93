"""The options that say how the two fits read their files, and the reading itself."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import click

import jaxnotch as jn
from jaxnotch.cli.common import NUMBER, options

FILE = click.Path(dir_okay=False, path_type=Path)


def _roles(ctx: click.Context, param: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    if not all("=" in pair for pair in pairs):
        raise click.BadParameter("give ROLE=HEADING, such as x=Position")
    return {role.strip(): heading.strip() for role, heading in (pair.split("=", 1) for pair in pairs)}


def _table_options(*kinds: str) -> list[Any]:
    """What settles an ambiguous file, with a unit for each kind of quantity."""
    return [
        *(
            click.option(f"--{kind}-unit", metavar="UNIT", help=f"For {kind} columns that state none.")
            for kind in kinds
        ),
        click.option(
            "--decimal", type=click.Choice(["point", "comma"]), help="If the file does not show it."
        ),
        click.option(
            "--encoding", metavar="NAME", help="For a file that is neither Unicode nor Windows-1252."
        ),
        click.option("--sheet", metavar="NAME", help="Of a workbook with several tables."),
        click.option(
            "--column",
            "columns",
            metavar="ROLE=HEADING",
            multiple=True,
            callback=_roles,
            help="A heading that is not recognised. Repeatable.",
        ),
    ]


_CRACK = _table_options("length")
_HOLE = [
    click.option("--gauge-length", type=NUMBER, help="Of every grid, mm."),
    click.option("--transverse", type=NUMBER, help="Transverse sensitivity of every gauge, %."),
    click.option("--uncertainty", type=NUMBER, help="Standard deviation of every reading, µε."),
    click.option("--logger", type=FILE, help="Readings, one column a channel. FILE is then the layout."),
    click.option("--load-channel", metavar="NAME", help="The logger's channel to regress the others on."),
    click.option("--reference-load", type=NUMBER, help="The load to scale to, in the file's unit of load."),
    *_table_options("length", "angle", "strain", "stress"),
]
crack_options, hole_options = options(*_CRACK), options(*_HOLE)


def _take(given: dict[str, Any], decorator: Any) -> dict[str, Any]:
    """Remove a decorator's options from a command's keywords, and return them."""
    return {option.name: given.pop(option.name) for option in decorator(click.Command(None)).params}


def read_crack_files(files: Sequence[Path], given: dict[str, Any]) -> Iterator[Any]:
    """The files' `Stage`s, read one at a time. Takes `crack_options` out of `given`."""
    return jn.read_stages(files, **_take(given, crack_options))


def read_hole_file(file: Path, given: dict[str, Any]) -> tuple[Any, Any]:
    """`Gauges` or `HoopStresses`, and their `Source`. Takes `hole_options` out of `given`."""
    from jaxnotch.files.columns import Options
    from jaxnotch.files.points import read_about_hole

    given = _take(given, hole_options)
    settings = Options(**{name: given[name] for name in Options.__dataclass_fields__})
    data, source = read_about_hole(
        file, settings, given["logger"], given["load_channel"], given["reference_load"]
    )
    scales = {
        "length": ("gauge_length", 1.0),
        "transverse": ("transverse", 0.01),
        "uncertainty": ("uncertainty", 1e-6),
    }
    for name, (option, scale) in scales.items():
        if given[option] is None:
            continue
        flag = "--" + option.replace("_", "-")
        if not isinstance(data, jn.Gauges) or getattr(data, name) is not None:
            raise click.UsageError(f"{flag} is for a gauge table that has no such column")
        if name != "transverse" and given[option] <= 0:
            raise click.UsageError(f"{flag} must be greater than 0, got {given[option]:g}")
        data = data.replace(**{name: given[option] * scale})
    if isinstance(data, jn.Gauges) and data.strain.ndim > 1:
        raise click.UsageError(
            f"{given['logger']} has {len(data.strain)} rows of readings: give --load-channel and "
            "--reference-load"
        )
    return data, source
