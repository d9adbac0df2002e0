"""Names that are made from others, such as `mass_c` and `C11`. Reading this loads no library."""

from collections.abc import Iterable, Sequence

from pfc_core.crystals.lattices import PHASES
from pfc_core.grid import components
from pfc_core.models.inertia import KINETIC

FRACTIONS = [f"fraction_{phase}" for phase in PHASES]

EACH_STEP = "step_s"
"""What the names of `loading_histories` start with."""
NUCLEATION = ["nucleation_time", "nucleation_uncertainty"]
OF_EACH_FIELD = ("mass", "density", "amplitude", "chemical_potential")
"""With several fields, each has its own of these, such as `mass_c`."""


def of_each_field(variable: str, fields: Sequence[str]) -> list[str]:
    """The names under which each field has `variable`. A lone field needs no name of its own."""
    return [f"{variable}_{name}" for name in fields] if len(fields) > 1 else []


def split_field(name: str) -> tuple[str, str]:
    """The variable and the field in a name such as `mass_c`. Any other has an empty field."""
    for variable in OF_EACH_FIELD:
        if name.startswith(f"{variable}_"):
            return variable, name.removeprefix(f"{variable}_")
    return name, ""


def is_a_history(name: str) -> bool:
    """Whether a run records this variable in each step."""
    is_own = split_field(name)[0] in ("energy", "mass", "rms_mu", "work", KINETIC)
    return is_own or name.startswith((f"{EACH_STEP}train_", f"{EACH_STEP}tress_"))


def elastic_constants(axes: int) -> dict[str, tuple[str, str]]:
    """Each one's stress and strain, in Voigt's notation. The one shear of a plane is C44."""
    normal = [name for name, (i, j) in components(axes).items() if i == j]
    shears = {1: [], 2: ["xy"], 3: ["yz", "xz", "xy"]}[axes]
    pairs = {
        f"C{i}{j}": (one, other)
        for i, one in enumerate(normal, 1)
        for j, other in enumerate(normal, 1)
        if i <= j
    }
    return pairs | {f"C{n}{n}": (name, name) for n, name in enumerate(shears, 4)}


def loading_histories(axes: int, strains: Iterable[str]) -> list[str]:
    """What a run records in each step, if these components of its strain are given."""
    return [*(f"step_strain_{n}" for n in strains), *(f"step_stress_{n}" for n in components(axes))]
