"""`balmap safety-distance`."""

import math
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from geo.errors import log
from physics.presets import class_key
from physics.safety import THRESHOLDS_KW_M2, FlameFront, endless_width_ratio, safety_distance_m, sensitivity_m

_ACCURACIES = (0.02, 0.05, 0.1)
_TILTS_DEG = np.arange(0, 86.0)


def _thresholds(given: str | None) -> dict[str, float]:
    if given is None:
        return THRESHOLDS_KW_M2
    for name in (class_key(given), class_key(given) + "s"):
        if name in THRESHOLDS_KW_M2:
            return {name: THRESHOLDS_KW_M2[name]}
    try:
        return {"given": float(given)}
    except ValueError:
        raise ValueError(f'--threshold "{given}" must be in kW/m², or one of: {", ".join(THRESHOLDS_KW_M2)}.') from None


def distances(
    front: FlameFront, worst_tilt: bool, threshold: str | None, solution: Any, with_sensitivity: bool
) -> dict[str, Any]:
    results: dict[str, dict[str, Any]] = {}
    for name, limit_kw_m2 in _thresholds(threshold).items():
        flame = front
        if worst_tilt:
            flame = replace(
                front,
                tilt_deg=float(
                    _TILTS_DEG[safety_distance_m(replace(front, tilt_deg=_TILTS_DEG), limit_kw_m2).argmax()]
                ),
            )
        distance_m, exact_m = (float(safety_distance_m(flame, limit_kw_m2, how)) for how in (solution, "numerical"))
        if distance_m < 0.99 * exact_m:
            log.warning(
                f"At {limit_kw_m2:g} kW/m², {solution} underestimates the distance: it gives {distance_m:.1f} m, "
                f"and the numerical solution {exact_m:.1f} m. Use the numerical one."
            )
        results[name] = {
            "threshold_kw_m2": limit_kw_m2,
            "distance_m": distance_m,
            "tilt_deg": flame.tilt_deg,
            "endless_width_ratio": {
                f"{accuracy:.0%}": endless_width_ratio(flame, limit_kw_m2, accuracy) for accuracy in _ACCURACIES
            },
        }
        if with_sensitivity:
            results[name]["sensitivity_m"] = sensitivity_m(flame, limit_kw_m2, solution)
    flame_values = {
        name: None if value == math.inf else value for name, value in asdict(front).items() if name != "tilt_deg"
    }
    return {"flame": flame_values, "solution": solution, "distances": results}


def as_text(result: Mapping[str, Any]) -> str:
    flame = result["flame"]
    width = f"{flame['width_m']:g} m wide" if flame["width_m"] else "endless"
    lines = [
        f"Flame {flame['length_m']:.1f} m long, {width}, {flame['temperature_k']:g} K, "
        f"emissivity {flame['emissivity']:g}; {result['solution']} solution",
        f"  {'Threshold':<15}{'kW/m²':>6}{'Distance':>11}{'Tilt':>6}   Endless past width/length (2, 5, 10%)",
    ]
    for name, row in result["distances"].items():
        distance_m = math.ceil(10 * row["distance_m"]) / 10
        ratios = ", ".join(f"{ratio:.1f}" for ratio in row["endless_width_ratio"].values())
        lines.append(f"  {name:<15}{row['threshold_kw_m2']:>6g}{distance_m:>9.1f} m{row['tilt_deg']:>5.0f}°   {ratios}")
    for row in result["distances"].values():
        if "sensitivity_m" in row:
            lines.append(
                f"Change in distance at {row['threshold_kw_m2']:g} kW/m² when an input is 10% higher, or lower"
            )
            lines += [
                f"  {name:<15}{more:>+8.2f} m{less:>+8.2f} m" for name, (more, less) in row["sensitivity_m"].items()
            ]
    return "\n".join([*lines, "Radiation only: smoke, embers and hot gas can harm people much farther off."]) + "\n"
