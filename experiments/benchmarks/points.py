"""Scattered points, a map inside jit, and a map's gradient: python -m experiments.benchmarks.points

The first two are timed in turn with the floor, a parallel Numba loop that fills as many new arrays and
computes nothing. Each gradient runs in a new process, so that its peak memory is its own.
"""

import resource
import subprocess
import sys
import time
import warnings

import click
import jax
import jax.numpy as jnp
import numpy as np

import jaxnotch as jn
from experiments.benchmarks.cases import CASES, FIELD_NAMES, build, quantity_of
from experiments.benchmarks.fields import contender
from experiments.benchmarks.machine import processor


def seconds(function, *arguments):
    time.sleep(0.005)  # the previous contender's threads stop spinning
    start = time.perf_counter()
    result = jax.block_until_ready(function(*arguments))
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def against_the_floor(field, side, function, *arguments):
    """The first call in seconds, then the best of five in ms and over the floor's."""
    floor, axis = contender("floor", field), np.zeros(side)
    floor(axis, axis)
    first = seconds(function, *arguments)
    ours, least = np.min([(seconds(function, *arguments), seconds(floor, axis, axis)) for _ in range(5)], 0)
    return f"{first:9.1f}{1e3 * ours:9.0f}{ours / least:9.1f}"


def axes(field, side):
    return np.linspace(*np.reshape(field.window(), (2, 2)).T, side).T


def gradient(name, side):
    def total(field, xs, ys):
        return jnp.nansum(jn.field_map(field, xs, ys, "von_mises"))

    field, slope = build(name), jax.jit(jax.grad(total))
    first, warm = (seconds(slope, field, *axes(field, side)) for _ in range(2))
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (2**30 if sys.platform == "darwin" else 2**20)
    print(f"{name:16}{first:9.1f}{warm:9.1f}{peak:9.2f}", flush=True)


@click.command(help=__doc__)
@click.option("--field", "names", multiple=True, default=tuple(CASES), type=click.Choice(FIELD_NAMES))
@click.option("--gradient-side", default=8192, help="Points a side of the differentiated map; 0 for none.")
@click.option("--worker", is_flag=True, hidden=True)
def main(names, gradient_side, worker):
    warnings.simplefilter("ignore")
    jax.config.update("jax_enable_x64", True)
    if worker:
        return gradient(names[0], gradient_side)
    print(f"{processor()}, float64")
    print(f"{'':16}{'2048² scattered points':>27}{'4096 x 4096 inside jit':>27}")
    print(f"{'':16}" + f"{'first, s':>9}{'ms':>9}{'floors':>9}" * 2)
    for name in names:
        field, rng = build(name), np.random.default_rng(0)
        quantity, (xs, ys) = quantity_of(field), axes(field, 4096)
        x, y = (jnp.asarray(rng.uniform(axis[0], axis[-1], 2048**2)) for axis in (xs, ys))
        scattered = against_the_floor(field, 2048, field.evaluate, quantity, x, y)
        mapped = against_the_floor(
            field, 4096, jax.jit(jn.field_map, static_argnums=3), field, xs, ys, quantity
        )
        print(f"{name:16}{scattered}{mapped}", flush=True)
    if gradient_side:
        print(
            f"gradient of a sum over {gradient_side}²: first and warm in s, and the process's peak in GiB",
            flush=True,
        )
        for name in ("CircularHole", "BluntNotch"):
            arguments = ["--worker", f"--field={name}", f"--gradient-side={gradient_side}"]
            subprocess.run([sys.executable, "-m", __spec__.name, *arguments], check=True)
    return None


if __name__ == "__main__":
    main()
