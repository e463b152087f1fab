"""What a run wrote, for programs and for people."""

from dataclasses import dataclass
from pathlib import Path

from pipeline.flags import MEANINGS, Flag


@dataclass(frozen=True)
class Summary:
    """What a run wrote."""

    path: Path
    warnings: list[str]
    levels: dict[str, int]  # buildings by level, and "not assessed"
    flags: dict[str, int]  # buildings by flag
    rows: dict[str, int]  # by layer
    losses: dict[str, float]  # buildings expected lost, those from the bushfire alone, and a 90 % range
    changes: dict[str, int]  # buildings whose level "rose" or "fell" since the last run, and "other" changes
    tiles: dict[str, int]  # "computed" and "reused"


def describe(summary: Summary) -> str:
    lines = []
    if total := sum(summary.levels.values()):
        lines += [f"{total:,} buildings, {summary.rows['bal_facades']:,} facades"]
        lines += [f"  {level:<13}{count:>9,} {count / total:>5.0%}" for level, count in summary.levels.items()]
    if summary.flags:
        lines += ["Buildings flagged"]
        lines += [f"  {name:<22}{count:>8,}  {MEANINGS[Flag[name]]}" for name, count in summary.flags.items()]
    if losses := summary.losses:
        lines += [
            "If a fire arrives and nobody fights it: {expected:,.0f} buildings lost ({low:,.0f} to {high:,.0f}), "
            "{from_bushfire:,.0f} of them to the bushfire itself".format(**losses)
        ]
    if "bal_zones" in summary.rows:
        lines += [f"{summary.rows['bal_zones']:,} zones"]
    if summary.tiles["reused"] or any(summary.changes.values()):
        lines += [
            "Since the last run: {rose:,} rose, {fell:,} fell, {other:,} other changes; ".format(**summary.changes)
            + "{computed:,} tiles computed, {reused:,} reused".format(**summary.tiles)
        ]
    lines += ["A mapped level is a desktop estimate, not a certified assessment.", f"Results: {summary.path}"]
    return "\n".join(lines)
