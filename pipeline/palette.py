"""The one palette of every map. It darkens steadily with the level, so it reads without colour vision."""

from physics import LEVELS

NOT_ASSESSED = "not assessed"
# Not assessed is the only blue, and is always hatched or dashed as well.
LEVEL_COLOURS = dict(
    zip(
        [*LEVELS, NOT_ASSESSED],
        ("#e3f0e8", "#f7d560", "#f59b3d", "#de5a2c", "#a81c54", "#3a0f4d", "#0057ff"),
        strict=True,
    )
)
RISK_COLOURS = dict(
    zip(
        ("very low", "low", "moderate", "high", "very high"),
        (LEVEL_COLOURS[LEVELS[i]] for i in (0, 1, 2, 4, 5)),
        strict=True,
    )
)
VEGETATION, SAFE, INK = "#8fb596", "#1b7f79", "#333333"
CHANGE_COLOURS = {"rose": LEVEL_COLOURS["BAL-40"], "fell": SAFE, "same": "#d9d9d9"}
CHANGE_COLOURS |= dict.fromkeys(("added", "newly assessed"), LEVEL_COLOURS["BAL-12.5"])
