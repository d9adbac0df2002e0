"""What the columns of a study's table mean, and which of them most readers need."""

from collections.abc import Sequence
from fnmatch import fnmatchcase

from pfc_core.config.keys.dotted import RUN_KEYS
from pfc_core.figures.report.contents import Column
from pfc_core.measures.catalogue import MEASURES, STANDING, all_variables

OUTCOME = {
    "status": "`ok` at `t_end`, `steady` if `stop_when_steady` ended it, or `diverged` if the "
    "field blew up. A minimisation or a saddle is `converged` or `not_converged`",
    "energy": "The free energy E of the whole box at the end",
    "run": "The run's id. Its store is `runs/<id>.zarr`",
    "steps": "The steps taken",
    "t_reached": "The time of the last good step",
    "t_diverged": "The time of the step that diverged",
    "pace": "How fast fixed steps moved the field, against the true flow. It should be 1",
    "energy_rises": "The steps that raised E, with any kinetic energy, by more than rounding",
    "max_energy_rise": "The largest such rise",
    "t_first_rise": "The time of the first rise",
    "rejected_steps": "The attempts that were thrown away",
    "stabilised_steps": "The steps that `adaptive` took with an IMEX scheme, or with inertia the "
    "fixed steps that were braked",
    "certified": "Whether the energy theorem's conditions held in every step of an IMEX scheme",
    "phi_min": "The least φ in any stage",
    "phi_max": "The greatest φ in any stage",
    "phi_bound": "The theorem's bound on the size of φ",
    "beta_needed": "The least β with which the theorem holds for that range of φ",
    "beta_used": "The largest β that was used",
    "total_work": "The energy that the driving added",
    "final_rms_mu": "The RMS of the chemical potential at the end of a minimisation, or at "
    "a saddle",
    "barrier": "With `scheme: saddle`, the saddle's energy over the first minimum's",
    "unstable_modes": "The directions in which E curves down there, apart from those of symmetry",
    "path_tops": "The tops that the path is known to have",
    "t_continued": "The end of the shorter run that this one carried on from",
    "transforms": "The Fourier transforms in its steps",
    "seconds": "The solver's wall time. A job's first run also pays for loading or compiling",
}
"""The manual lists these too."""
REMARKS = {
    "outside_domain": "Where a field left the domain of a logarithm",
    "load_not_borne": "When a free box did not keep its stress",
    "path_doubt": "Why there is no barrier, or why it needs a closer look",
    "run_fields": "The fields of this run's model",
    "doubts": "Why a measure is missing or doubtful",
    "suspect": "Why an older release may have got this run wrong",
    "sampled_part": "The part of the box that was measured and drawn",
}
OF_THE_BOX = {
    "mesh": "The points along each axis, as chosen for this run",
    "L[xyz]": "A side of the final box",
    "shear_*": "A shear of the final box",
}
MAIN = ("status", "phase", "energy", "run")


def key_column(name: str) -> Column:
    return Column(name=name, meaning="A setting that varies between the runs", is_key=True)


def column(name: str, fields: Sequence[str] = ()) -> Column:
    for meanings in (OUTCOME, REMARKS, OF_THE_BOX):
        for pattern, meaning in meanings.items():
            if fnmatchcase(name, pattern):
                is_main = name in MAIN or meanings is OF_THE_BOX
                return Column(name=name, meaning=meaning.replace("`", ""), is_main=is_main)
    if variable := all_variables(fields).get(name):
        is_main = name in MAIN or name not in MEASURES[STANDING].variables(3, fields)
        return Column(name=name, meaning=variable.meaning, is_main=is_main)
    if name.endswith("_error"):
        own = column(name.removesuffix("_error"), fields)
        return Column(name=name, meaning=f"The error of {own.name}", is_main=own.is_main)
    if name in RUN_KEYS or "." in name:
        return Column(name=name, meaning="A setting that follows from the parameters")
    return Column(name=name, meaning="A value from one of your own measures")
