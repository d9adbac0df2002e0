"""The names that results use, and that a field therefore cannot have."""

from collections.abc import Collection, Sequence

from pfc_core.errors import KeyProblem
from pfc_core.grid import AXES, COMPONENTS
from pfc_core.measures.catalogue import MEASURES, all_variables
from pfc_core.measures.variables import (
    OF_EACH_FIELD,
    loading_histories,
    of_each_field,
)
from pfc_core.stepping.outcome import REMARKS, REPORTED
from pfc_core.store.boxes import box_names
from pfc_core.store.field_names import OWN_FIELDS
from pfc_core.store.history import COMMON

_DIMENSIONS = (
    *AXES,
    "t",
    "step",
    "stage",
    "case",
    "axis",
    "k",
    "atom",
    "dislocation",
    "quaternion",
    "grain",
    "grain_boundary",
    "side",
    "ring",
    "refinement",
)
_HISTORIES = (*COMMON, "stage_energy", "modified_energy", "rms_mu", "volume")
_OF_A_STUDY = (
    *(
        "run",
        "name",
        "t_final",
        "box",
        "points",
        "mesh",
        "liquid_rms",
        "suspect",
        "atoms_at",
        "refined_run",
        OWN_FIELDS,
    ),
    *("sample", "sampled_part", "eps", "r", "psi0", "tau", "potential", "thermal_noise"),
)


def reserved_names(fields: Sequence[str] = ()) -> frozenset[str]:
    """Every variable, coordinate and column that a result may hold besides its fields.

    With a model's `fields`, it includes the names that are made from those, such as `mass_c`. It
    then also has `c_t`, because that field's `density_c_t` would be the `density_c` of snapshots.
    """
    measured = [*all_variables(fields), "doubts"]
    measured += [name for variable in OF_EACH_FIELD for name in of_each_field(variable, fields)]
    in_time = [f"{name}_t" for name in (*measured, *fields)]
    recorded = [*_HISTORIES, *loading_histories(len(AXES), COMPONENTS), *box_names(len(AXES))]
    return frozenset(
        [*_DIMENSIONS, *recorded, *REPORTED, *REMARKS, *_OF_A_STUDY, *measured, *in_time]
    )


def newer_names() -> frozenset[str]:
    """Ordinary words that studies used for their own things before `stress_strain` had them."""
    return frozenset(MEASURES["stress_strain"].variables(2, ()))


def check_not_swept(fields: Sequence[str], keys: Collection[str]) -> None:
    """A key that varies is a coordinate of the study, so no field can share its name."""
    for name in fields:
        if name in keys:
            problem = f"has a field `{name}`, and the study varies the key of that name."
            raise KeyProblem("model", f"{problem} Rename the field.")
