"""What a user must hear about a study's runs before trusting them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from pfc_core.analysis.doubts import MEASURES, doubts_of
from pfc_core.analysis.spectrum import LARGEST_TAIL, RESOLUTION_ADVICE
from pfc_core.stepping.outcome import CONVERGENCE_ADVICE, OFF_PACE, STABILITY_ADVICE, Status
from pfc_core.study import suspects

LISTED = 5

Row = Mapping[str, Any]


def run_warnings(rows: Sequence[Row], keys: Sequence[str]) -> Iterator[str]:
    """From the rows of the study's summary. `keys` are those that vary."""

    def warning(what: str, found: Sequence[Row], detail: str, advice: str) -> str:
        lines = [f"{len(found)} of {len(rows)} runs {what}."]
        for row in found[:LISTED]:
            values = [f"{key} = {row[key]}" for key in keys if key in row]
            lines.append(f"{', '.join(values) or row['run']}: {detail.format_map(row)}")
        if len(found) > LISTED:
            lines.append(f"and {len(found) - LISTED} more: see summary.csv")
        return "\n    ".join([*lines, advice])

    if diverged := [row for row in rows if row["status"] == Status.DIVERGED]:
        yield warning("diverged", diverged, "at t = {t_diverged:g}", STABILITY_ADVICE)
    if risen := [row for row in rows if row["energy_rises"] and row["status"] != Status.DIVERGED]:
        yield warning("had a rise in energy", risen, "at t = {t_first_rise:g}", STABILITY_ADVICE)
    if short := [row for row in rows if row["status"] == Status.NOT_CONVERGED]:
        detail = "the RMS of μ is {final_rms_mu:.3g} after {steps} iterations"
        yield warning("did not converge", short, detail, CONVERGENCE_ADVICE)
    if hasty := [row for row in rows if row.get("pace_advice")]:
        advice = "Their order of events may be right, but their times are not."
        yield warning(OFF_PACE, hasty, "the pace was {pace:.3g}. {pace_advice}", advice)
    for (what, advice), found in _doubted(rows).items():
        yield warning(what, found, "{finding}", advice)
    if coarse := [row for row in rows if row["spectral_tail"] > LARGEST_TAIL]:
        detail = "{spectral_tail:.0%} of the amplitude is in the spectrum's tail"
        yield warning("are not resolved by their mesh", coarse, detail, RESOLUTION_ADVICE)
    if large := [row for row in rows if row.get("sampled_part", 1) < 1]:
        what = "are too large to analyse whole, so their measures and pictures are of one corner"
        advice = "Energies and stored fields are whole. For a larger sample, raise `analysis_gb`."
        yield warning(what, large, "{sampled_part:.2%} of the box", advice)
    if doubtful := [row for row in rows if row.get("suspect")]:
        what = "were stored by an older release, and may be wrong"
        yield warning(what, doubtful, "{suspect} (runs/{run}.zarr)", suspects.ADVICE)


def _doubted(rows: Sequence[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows with each kind of doubt, by what they give and the advice for it."""
    found: dict[tuple[str, str], list[Row]] = {}
    for row in (row for row in rows if row["status"] != Status.DIVERGED):
        for variable, what, reason in doubts_of(row):
            finding, advice = reason, "summary.csv has every reason, under `doubts`."
            if reason == MEASURES[variable].premise:
                finding, advice = f"{variable} is NaN", reason
            found.setdefault((what, advice), []).append({**row, "finding": finding})
    return found
