"""QGIS styles, stored in the GeoPackage so that layers open coloured and with a legend."""

from collections.abc import Mapping
from xml.etree.ElementTree import Element, SubElement, tostring

import pyarrow as pa

from pipeline.output.splice import STYLE_NAME
from pipeline.palette import INK, LEVEL_COLOURS, NOT_ASSESSED, RISK_COLOURS, SAFE, VEGETATION

_CLEAR = "#00000000"


def _level(column: str) -> str:
    return f"coalesce(\"{column}\", '{NOT_ASSESSED}')"


# By layer: what to colour by, each value's colour, the kind of symbol, and its opacity.
_STYLES: dict[str, tuple[str, Mapping[str, str], str, float]] = {
    "bal_buildings": (_level("bal"), LEVEL_COLOURS, "fill", 1),
    "bal_facades": (_level("bal"), LEVEL_COLOURS, "line", 1),
    "bal_transects": (_level("exposure_bal"), LEVEL_COLOURS, "thin line", 1),
    "bal_zones": (_level("bal"), LEVEL_COLOURS, "wash", 0.6),
    "bal_parcels": (
        f"if(\"building_count\" = 0, 'no building', {_level('bal')})",
        {**LEVEL_COLOURS, "no building": _CLEAR},
        "fill",
        0.6,
    ),
    "bal_vegetation": (
        f"CASE WHEN \"excluded\" THEN 'excluded' WHEN \"vegetation\" = 'unmapped' THEN '{NOT_ASSESSED}' "
        "WHEN \"vegetation\" = 'none' THEN 'no hazard' ELSE 'hazard' END",
        {"hazard": VEGETATION, "excluded": "#c9c9c9", "no hazard": _CLEAR, NOT_ASSESSED: LEVEL_COLOURS[NOT_ASSESSED]},
        "wash",
        0.8,
    ),
    "bal_safety_zones": ('"safe_for"', {"firefighters": "#8fd0cb", "public": SAFE}, "wash", 0.6),
    "bal_treatment": ("if(\"rank\" <= 10, 'best ten', 'others')", {"best ten": SAFE, "others": "#8fd0cb"}, "fill", 0.8),
    "bal_links": (
        "CASE WHEN \"p_spread\" >= 0.75 THEN 'high' WHEN \"p_spread\" >= 0.25 THEN 'moderate' ELSE 'low' END",
        {name: RISK_COLOURS[name] for name in ("low", "moderate", "high")},
        "thin line",
        1,
    ),
}


def _symbol(symbols: Element, name: str, kind: str, colour: str, unknown: bool) -> None:
    if kind == "marker":
        layers = [
            (
                "SimpleMarker",
                {"color": colour, "outline_color": INK, "size": "2.6", "name": "diamond" if unknown else "circle"},
            )
        ]
    elif "line" in kind:
        line = {
            "line_color": colour,
            "line_width": "0.3" if "thin" in kind else "1",
            "line_style": "dot" if unknown else "solid",
        }
        layers = [("SimpleLine", line)]
    else:
        outline = {
            "outline_color": colour if unknown else INK,
            "outline_width": "0.1",
            "outline_style": "no" if kind == "wash" else "solid",
        }
        layers = [("SimpleFill", {"color": colour, "style": "diagonal_x" if unknown else "solid", **outline})]
    symbol = SubElement(
        symbols, "symbol", name=name, type=kind.removeprefix("thin ").replace("wash", "fill"), alpha="1"
    )
    for layer_class, options in layers:
        layer = SubElement(symbol, "layer", {"class": layer_class, "enabled": "1"})
        listed = SubElement(layer, "Option", type="Map")
        for key, value in options.items():
            SubElement(listed, "Option", name=key, type="QString", value=value)


def _qml(layer: str, points: bool) -> str:
    expression, colours, kind, opacity = _STYLES[layer]
    root = Element("qgis", version="3.22.0", styleCategories="Symbology|Rendering")
    renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr=expression)
    categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
    for index, (value, colour) in enumerate(colours.items()):
        SubElement(categories, "category", value=value, label=value, symbol=str(index), render="true")
        _symbol(symbols, str(index), "marker" if points else kind, colour, value == NOT_ASSESSED)
    SubElement(root, "layerOpacity").text = str(opacity)
    return "<!DOCTYPE qgis>\n" + tostring(root, encoding="unicode")


def style_table(geometry_types: Mapping[str, str]) -> pa.Table:
    """Rows of QGIS's layer_styles table for the layers that have a style."""
    blank = dict.fromkeys(
        ("f_table_catalog", "f_table_schema", "styleSLD", "description", "owner", "ui", "update_time"), ""
    )
    rows = [
        {**blank, "f_table_name": name, "f_geometry_column": "geom", "styleName": STYLE_NAME, "useAsDefault": True}
        | {"styleQML": _qml(name, "Point" in kind)}
        for name, kind in geometry_types.items()
        if name in _STYLES
    ]
    return pa.Table.from_pylist(rows)
