"""Options that several commands share."""

from typing import Annotated

from typer import Option

Settings = Annotated[
    list[str] | None, Option("--set", metavar="KEY=VALUE", help="Change a setting, such as model.emissivity=0.9.")
]
Direct = Annotated[bool, Option("--direct", help="Run without Prefect.")]
Workers = Annotated[int | None, Option(min=1, max=1024, help="Tiles to work on at once. Default: one a core.")]
AsJson = Annotated[bool, Option("--json", help="Print JSON.")]
Vegetation = Annotated[str | None, Option(help="A class, such as forest, woodland, scrub or grassland.")]
Fdi = Annotated[float | None, Option(help="The fire danger index.")]
Region = Annotated[str | None, Option(help="A state, or an NSW council or district, in place of --fdi.")]
EffectiveSlope = Annotated[float, Option(help="Degrees under the vegetation; positive falls away from the building.")]
SiteSlope = Annotated[float, Option(help="Degrees from the wall to the vegetation; positive falls away.")]
PresetName = Annotated[str, Option("--preset", help="as3959, pbp2019 or tan2005.")]
Method = Annotated[int, Option(min=1, max=2, help="The AS 3959 method that gives the level.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="An existing Dask scheduler.")]
