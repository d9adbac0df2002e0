"""What a user must hear about a study's runs before trusting them."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from pfc_core.figures.report.contents import Mark
from pfc_core.measures.doubts import PREMISES, doubts_of
from pfc_core.measures.spectrum import LARGEST_TAIL, RESOLUTION_ADVICE
from pfc_core.pipeline.parents import DOUBT
from pfc_core.stepping.outcome import CONVERGENCE_ADVICE, OFF_PACE, STABILITY_ADVICE, Status
from pfc_core.study import suspects

LISTED = 5
GRAVE = ("diverged", "not converged", "no saddle")
WRONG_TIMES = "times are off"

Row = Mapping[str, Any]


class Finding(NamedTuple):
    label: str
    """For the report's marks."""
    what: str
    """It follows "2 of 5 runs"."""
    rows: Sequence[Row]
    detail: str
    """A template, which each row fills in."""
    advice: str


def run_warnings(rows: Sequence[Row], keys: Sequence[str]) -> Iterator[str]:
    """From the rows of the study's summary. `keys` are those that vary."""
    for _, what, found, detail, advice in _findings(rows):
        lines = [f"{len(found)} of {len(rows)} runs {what}."]
        for row in found[:LISTED]:
            values = [f"{key} = {row[key]}" for key in keys if key in row]
            lines.append(f"{', '.join(values) or row['run']}: {detail.format_map(row)}")
        if len(found) > LISTED:
            lines.append(f"and {len(found) - LISTED} more: see summary.csv")
        yield "\n    ".join([*lines, advice])


def run_marks(row: Row) -> list[Mark]:
    """The same for one run. A run's attributes serve as its row, where nothing was measured yet."""
    return [
        Mark(
            label=each.label, detail=each.detail.format_map(each.rows[0]), grave=each.label in GRAVE
        )
        for each in _findings([row])
    ]


def _findings(rows: Sequence[Row]) -> Iterator[Finding]:
    if diverged := [row for row in rows if row["status"] == Status.DIVERGED]:
        yield Finding("diverged", "diverged", diverged, "at t = {t_diverged:g}", STABILITY_ADVICE)
    if risen := [row for row in rows if row["energy_rises"] and row["status"] != Status.DIVERGED]:
        what, detail = "had a rise in energy", "at t = {t_first_rise:g}"
        yield Finding("gained energy", what, risen, detail, STABILITY_ADVICE)
    if unborne := [row for row in rows if row.get("load_not_borne")]:
        advice = "Lower `applied_stress`, end the run sooner, or start from a crystal."
        what = "did not keep their stress"
        yield Finding("load not borne", what, unborne, "{load_not_borne}", advice)
    stopped = [row for row in rows if row["status"] == Status.NOT_CONVERGED]
    if lost := [row for row in stopped if row.get("path_doubt")]:
        advice = "They have no `barrier`. The figure `path` shows how far each came."
        yield Finding("no saddle", "found no saddle", lost, "{path_doubt}", advice)
    if unsure := [r for r in rows if r.get("path_doubt") and r["status"] == Status.CONVERGED]:
        advice = "Look at the figure `path` before you use their `barrier`."
        yield Finding("see the path", "have a remark on their path", unsure, "{path_doubt}", advice)
    if short := [r for r in stopped if not (r.get("load_not_borne") or r.get("path_doubt"))]:
        detail = "the RMS of μ is {final_rms_mu:.3g} after {steps} iterations"
        yield Finding("not converged", "did not converge", short, detail, CONVERGENCE_ADVICE)
    if heirs := [row for row in rows if row.get(DOUBT)]:
        advice = "See that study's warnings. Once it is mended, these runs are computed again."
        yield Finding("doubtful start", "come from a doubtful run", heirs, f"{{{DOUBT}}}", advice)
    if strayed := [row for row in rows if row.get("outside_domain")]:
        what = "had a field outside the domain of a logarithm"
        advice = "Their energy was not the model's own at those points."
        yield Finding("outside a logarithm's domain", what, strayed, "{outside_domain}", advice)
    if hasty := [r for r in rows if r.get("pace_advice") and r["status"] != Status.DIVERGED]:
        advice = "Their order of events may be right, but their times are not."
        yield Finding(
            WRONG_TIMES, OFF_PACE, hasty, "the pace was {pace:.3g}. {pace_advice}", advice
        )
    for (what, advice), found in _doubted(rows).items():
        yield Finding(
            what.removeprefix("give ").removeprefix("a ").replace("lack a", "no"),
            what,
            found,
            "{finding}",
            advice,
        )
    if coarse := [row for row in rows if row.get("spectral_tail", 0) > LARGEST_TAIL]:
        what = "are not resolved by their mesh"
        detail = "{spectral_tail:.0%} of the amplitude is in the spectrum's tail"
        yield Finding("mesh too coarse", what, coarse, detail, RESOLUTION_ADVICE)
    if large := [row for row in rows if row.get("sampled_part", 1) < 1]:
        what = "are too large to analyse whole, so their measures and pictures are of one corner"
        advice = "Energies and stored fields are whole. For a larger sample, raise `analysis_gb`."
        yield Finding("measured in a corner", what, large, "{sampled_part:.2%} of the box", advice)
    if doubtful := [row for row in rows if row.get("suspect")]:
        what = "were stored by an older release, and may be wrong"
        yield Finding("suspect", what, doubtful, "{suspect} (runs/{run}.zarr)", suspects.ADVICE)


def _doubted(rows: Sequence[Row]) -> dict[tuple[str, str], list[Row]]:
    """The rows with each kind of doubt, by what they give and the advice for it."""
    found: dict[tuple[str, str], list[Row]] = {}
    for row in (row for row in rows if row["status"] != Status.DIVERGED):
        for variable, what, reason in doubts_of(row):
            finding, advice = reason, "summary.csv has every reason, under `doubts`."
            if variable not in PREMISES:  # a user's function failed
                finding = f"{reason} (runs/{row['run']}.zarr)"
                advice = "Nothing else is lost. Mend the function, and run the study again."
            elif reason == PREMISES[variable].text:
                finding, advice = f"{variable} is NaN", reason
            found.setdefault((what, advice), []).append({**row, "finding": finding})
    return found
