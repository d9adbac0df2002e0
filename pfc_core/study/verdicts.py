"""What `verify` found, in words."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from pfc_core.config.refinements import REFINEMENTS
from pfc_core.config.sweep import as_text
from pfc_core.crystals.lattices import LATTICES
from pfc_core.measures.variables import FRACTIONS
from pfc_core.study.comparison import MOVED, Comparison, Verdict
from pfc_core.study.ensembles import SEED
from pfc_core.study.numbers import ENERGY
from pfc_core.study.verification import LABEL, Verification

LISTED, NUMBERS_LISTED = 5, 6
BY_CHANCE = "But the repeat is another realisation, so this may be chance. To tell, sweep `seed`."
MORE_SEEDS = "Add values of `seed`. Four times as many halve the scatter."


class Finding(NamedTuple):
    """About one run, or about the means of the runs that differ only in their seeds."""

    runs: tuple[int, ...]
    label: str
    """For the report's marks."""
    what: str
    detail: str
    advice: str


def findings(verification: Verification) -> list[Finding]:
    found = []
    for name, repeats in verification.repeats.items():
        under = REFINEMENTS[name].under
        for number, status in verification.failed[name].items():
            what = f"the errors have no bound, as the repeat {under} failed"
            detail = f"runs/{repeats[number].run}.zarr ended as {status.replace('_', ' ')}"
            advice = f"The run's own result may not hold. {repeats[number].remark}"
            found.append(Finding((number,), "not verified", what, detail, advice))
        found += _of_a_refinement(verification, name)
        for number in (n for n, repeat in enumerate(repeats) if repeat.is_seeded):
            label = verification.labels[""][number]
            if LATTICES.keys() >= {part.split("_")[0] for part in label.split("+")}:
                what = f"a seed has filled its box, and would have grown further {under}"
                advice = "Counts and areas are those of the box. For free growth, raise `length`."
                found.append(Finding((number,), "filled its box", what, f"it is {label}", advice))
    return found


def _of_a_refinement(verification: Verification, name: str) -> Iterator[Finding]:
    under, labels = REFINEMENTS[name].under, verification.label_verdicts(name)
    results = {
        "energy" if variable == ENERGY else variable: found
        for variable, found in verification.comparisons[name].items()
        if variable not in verification.declared or verification.declared[variable].is_result
        if verification.shows_fractions or variable not in FRACTIONS
    }
    for group, runs in enumerate(verification.order.tolist()):
        changes: dict[tuple[tuple[int, ...], Verdict], dict[str, float]] = {}
        for seed, run in enumerate(runs):
            for variable, found in results.items():
                if (moment := _worst_moment(found, group, seed)) is None:
                    continue
                at = group, seed, moment
                when = f" at t = {verification.times[moment - 1]:.4g}" if moment else ""
                text, relative = f"{variable} {_change(found, at)}{when}", found.relative[at]
                verdict = Verdict(found.verdict[at])
                verdict = Verdict.MOVED if verdict == Verdict.ONLY_ONE_HAS_A_VALUE else verdict
                key = tuple(runs) if found.by_means[at] else (run,), verdict
                # What was asked for comes before the standing numbers, and then the largest.
                changes.setdefault(key, {})[text] = _rank(variable) + min(1.0, relative)
            if (verdict := Verdict(labels[group, seed])) > Verdict.AGREES:
                text = f"{LABEL} {verification.labels[''][run]} → {verification.labels[name][run]}"
                changes.setdefault(((run,), verdict), {})[text] = 1.5
        for (about, verdict), texts in changes.items():
            listed = sorted(texts, key=texts.__getitem__, reverse=True)
            more = [f"and {len(listed) - NUMBERS_LISTED} more"] * (len(listed) > NUMBERS_LISTED)
            detail = "; ".join(listed[:NUMBERS_LISTED] + more)
            remedy = verification.repeats[name][about[0]].remark
            yield _finding(about, verdict, under, detail, remedy)


def _rank(variable: str) -> float:
    is_standing = variable.startswith(("fraction_", "density", "amplitude", "peak_", "energy"))
    return 0.0 if is_standing else 2.0


def _worst_moment(found: Comparison, group: int, seed: int) -> int | None:
    """The end, unless only an earlier snapshot has moved. None if there is nothing to say."""
    verdicts = found.verdict[group, seed]
    if verdicts[0] > Verdict.HIDDEN_BY_SCATTER:
        return 0
    moved = [n for n, v in enumerate(verdicts) if v in (Verdict.MOVED, Verdict.MOVED_OR_CHANCE)]
    if moved := [n for n in moved if math.isfinite(found.relative[group, seed, n])]:
        return max(moved, key=found.relative[group, seed].__getitem__)
    return 0 if verdicts[0] == Verdict.HIDDEN_BY_SCATTER else None


def _change(found: Comparison, at: tuple[int, int, int]) -> str:
    def number(value: float) -> str:
        return f"{value:.4g}" if math.isfinite(value) else "no value"

    if not math.isfinite(found.change[at]):
        return f"{number(found.own[at])} → {number(found.refined[at])}"
    both = f"{number(found.before[at])} → {number(found.before[at] + found.change[at])}"
    margin = f" ± {found.margin[at]:.2g}" if found.by_means[at] else ""
    return f"{both}{margin} ({found.relative[at]:.0%})"


def _finding(
    runs: tuple[int, ...], verdict: Verdict, under: str, detail: str, remedy: str
) -> Finding:
    numbers = "means over the seeds" if len(runs) > 1 else "numbers"
    if verdict == Verdict.HIDDEN_BY_SCATTER:
        what = f"the scatter of the seeds hides whether these move by over {MOVED:.0%} {under}"
        return Finding(runs, "hidden by scatter", what, detail, MORE_SEEDS)
    if verdict == Verdict.METASTABLE:
        what = f"these numbers held {under}, but only as a metastable state may"
        advice = "The solid is melting, so a still larger box can change them wholly. Move psi0."
        return Finding(runs, f"may move {under}", what, detail, advice)
    what = f"these {numbers} moved by over {MOVED:.0%} {under}"
    if verdict == Verdict.MOVED_OR_CHANCE:
        return Finding(runs, f"may move {under}", what, detail, f"{remedy} {BY_CHANCE}")
    return Finding(runs, f"moves {under}", what, detail, remedy)


def as_warnings(verification: Verification, found: Sequence[Finding]) -> Iterator[str]:
    """One for each kind of finding, with a line for each run."""
    kinds: dict[tuple[str, str], list[Finding]] = {}
    for finding in found:
        kinds.setdefault((finding.label, finding.what), []).append(finding)
    total = len(verification.runs)
    for (_, what), each in kinds.items():
        count = len({run for finding in each for run in finding.runs})
        lines = [f"verify: {f'in {count} of {total} runs, ' * (total > 1)}{what}."]
        is_shared = len({finding.advice for finding in each}) == 1
        for runs, _, _, detail, advice in each[:LISTED]:
            values = verification.sweep.points[runs[0]].values
            keys = [f"{k} = {as_text(v)}" for k, v in values.items() if k != SEED or len(runs) == 1]
            place = f"{', '.join(keys)}: " * bool(keys)
            lines.append(f"{place}{detail}." + f" {advice}" * (not is_shared))
        lines += [f"and {len(each) - LISTED} more: see verification.csv"] * (len(each) > LISTED)
        yield "\n    ".join(lines + [each[0].advice] * is_shared)


def all_clear(verification: Verification, found: Sequence[Finding]) -> str:
    """A sentence on the refinements that every run passed, if there are any."""
    passed = [
        name
        for name, repeats in verification.repeats.items()
        if all(repeat.run for repeat in repeats)
        and (verification.comparisons[name][ENERGY].verdict[..., 0] != Verdict.NO_VALUE).all()
        and not any(REFINEMENTS[name].under in finding.what for finding in found)
    ]
    unders = [REFINEMENTS[name].under for name in passed]
    listed = " or ".join(filter(None, [", ".join(unders[:-1]), *unders[-1:]]))
    fractions = (verification.comparisons[name][each] for name in passed for each in FRACTIONS)
    but = " but the phases' fractions" * any((f.verdict > Verdict.AGREES).any() for f in fractions)
    return f"No number{but} moved by over {MOVED:.0%} {listed}." if passed else ""
