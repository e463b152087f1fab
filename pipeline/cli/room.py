"""The command for fire inside a building."""

import os
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from geo.errors import InputError
from pipeline.cli.options import AsJson


def room(
    file: Annotated[Path | None, Argument(help="A TOML scenario, or a CFAST .in file.")] = None,
    example: Annotated[bool, Option("--example", help="Print a typical house's scenario, to start from.")] = False,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting, such as rooms.hall.width_m=1.5.")
    ] = None,
    as_json: AsJson = False,
    csv: Annotated[Path | None, Option(help="Write a row for each time and room; - prints them.")] = None,
    xlsx: Annotated[Path | None, Option(help="Write everything to a spreadsheet.")] = None,
    plot: Annotated[Path | None, Option(help="Where the plot goes. Default: NAME-plot.png, here.")] = None,
    no_plot: Annotated[bool, Option("--no-plot", help="Draw nothing. --json and --csv - plot only if asked.")] = False,
    iterations: Annotated[int | None, Option(help="Monte Carlo runs, sampling distributions and chances.")] = None,
    plot_room: Annotated[str | None, Option(help="The room in Monte Carlo plots. Default: the fire's.")] = None,
    plot_at: Annotated[float | None, Option(min=0, help="Seconds, for the histograms. Default: the end.")] = None,
    workers: Annotated[int | None, Option(min=1, max=1024, help="Iterations at once. Default: one a core.")] = None,
    scheduler: Annotated[str | None, Option(help="The address of a Dask scheduler to run iterations on.")] = None,
) -> None:
    """Follow a fire through the rooms of a building (B-RISK two-zone model)."""
    if example:
        from importlib.resources import files

        if file:
            raise InputError(
                f"--example prints a scenario and takes no file. Save it with: balmap room --example > {file}"
            )
        sys.stdout.write((files("pipeline.room") / "house.toml").read_text(encoding="utf-8"))
        return
    if file is None:
        raise InputError("Give a scenario file. For one to start from, run: balmap room --example > house.toml")

    from pipeline.project.loading import parse_overrides
    from pipeline.room.command import Outputs, run_file
    from pipeline.room.reading import read_scenario

    folder = csv.parent if csv else Path()
    if not (plot or as_json or str(csv) == "-") and os.access(folder, os.W_OK):
        plot = folder / f"{file.stem}-plot.png"
    outputs = Outputs(as_json, csv, xlsx, None if no_plot else plot, plot_room, plot_at)
    outputs.check(file)
    overrides = parse_overrides(settings or []) | ({} if iterations is None else {"monte_carlo.iterations": iterations})
    run_file(read_scenario(file, overrides), outputs, workers, scheduler)
