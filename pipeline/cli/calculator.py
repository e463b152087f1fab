"""Commands that work on numbers, with no maps."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Option

from geo.errors import InputError
from pipeline.cli.options import (
    AsJson,
    EffectiveSlope,
    Fdi,
    Method,
    PresetName,
    Region,
    Settings,
    SiteSlope,
    Vegetation,
)


def calc(
    vegetation: Vegetation = None,
    fdi: Fdi = None,
    region: Region = None,
    setback: Annotated[float | None, Option(help="Metres from the wall to the vegetation.")] = None,
    effective_slope: EffectiveSlope = 0,
    site_slope: SiteSlope = 0,
    flame_angle: Annotated[float | None, Option(help="Degrees. Default: the worst.")] = None,
    receiver_height: Annotated[float | None, Option(help="Metres. Default: opposite the flame's centre.")] = None,
    method: Method = 2,
    preset: PresetName = "as3959",
    settings: Settings = None,
    table: Annotated[Path | None, Option(help="A CSV of sites, or - for standard input. Prints CSV.")] = None,
    as_json: AsJson = False,
) -> None:
    """Assess one site and show the working, or a table of sites."""
    from pipeline.calculator import sites, tables, text

    given = {"model.flame_angle_deg": flame_angle, "model.receiver_height_m": receiver_height}
    calculator = sites.Calculator.from_options(preset, method, settings or [], given)
    defaults = {
        "vegetation": vegetation,
        "fdi": sites.chosen_fdi(fdi, region),
        "setback_m": setback,
        "effective_slope_deg": effective_slope,
        "site_slope_deg": site_slope,
    }
    if table:
        rows = tables.assess_table(table, calculator, defaults)
        sys.stdout.write(text.as_json(list(rows.records())) if as_json else rows.as_csv())
        return
    _require(vegetation=vegetation, fdi=defaults["fdi"], setback=setback)
    result = calculator.assess_one(**defaults)
    sys.stdout.write(text.as_json(result) if as_json else text.working(result, calculator))


def setback(
    vegetation: Vegetation = None,
    fdi: Fdi = None,
    region: Region = None,
    effective_slope: EffectiveSlope = 0,
    site_slope: SiteSlope = 0,
    heat: Annotated[float | None, Option(help="Also give the setback for this heat, in kW/m².")] = None,
    preset: PresetName = "as3959",
    settings: Settings = None,
    as_json: AsJson = False,
) -> None:
    """The least setback for each level, by both methods."""
    from pipeline.calculator import sites, text

    calculator = sites.Calculator.from_options(preset, 2, settings or [], {})
    fdi = sites.chosen_fdi(fdi, region)
    _require(vegetation=vegetation, fdi=fdi)
    result = calculator.setbacks(str(vegetation), fdi or 0, effective_slope, site_slope, heat)
    sys.stdout.write(text.as_json(result) if as_json else text.setback_table(result, calculator))


def _require(**options: object) -> None:
    if missing := [f"--{name}".replace("--fdi", "--fdi (or --region)") for name, v in options.items() if v is None]:
        raise InputError(f"Give {' and '.join(missing)}. See --help for an outline.")
