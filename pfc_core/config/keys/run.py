"""The keys of one run, each checked by itself, and what they say without a box or a mesh."""

import math
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Annotated, Any, Literal

from pydantic import (
    BeforeValidator,
    InstanceOf,
    PlainSerializer,
    SerializeAsAny,
    ValidationInfo,
    WrapValidator,
    field_validator,
    model_validator,
)
from pydantic import Field as Key

from pfc_core.config.keys.base import (
    AnyCase,
    Integer,
    Keys,
    NonNegative,
    Number,
    Positive,
    Several,
)
from pfc_core.config.keys.fields import ByField
from pfc_core.config.keys.implied import USUAL_MODEL, read_model, read_scheme, with_implied_keys
from pfc_core.config.keys.initial import Initial
from pfc_core.config.keys.mesh import AUTO, is_auto
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.parameters import Parameters
from pfc_core.config.keys.ranges import expand_range
from pfc_core.config.keys.strain import AppliedStress, RelaxBox, Strain
from pfc_core.config.keys.varying import Varying, VaryingNonNegative
from pfc_core.grid import every_side, excess
from pfc_core.methods import METHODS, SCHEME_KEYS, SEARCHES, Method, imex
from pfc_core.models.inertia import Inertia, velocity_names
from pfc_core.theory.tableaux import Tableau, Triangle, read_triangle
from pfc_core.theory.theorem import examine
from pfc_core.times import Times, ending_at, stops

MAX_STEPS = 10**9
MAX_ITERATIONS = 20_000
NESTED = ("initial", "towards", "model", "strain", "applied_stress", "parameters")
"""The keys that hold others."""
IN_TIME = ("inertia", "damping")
"""Keys that say how time runs. A minimum does not depend on them."""
OF_THE_EQUATION = ("r", "potential", "thermal_noise", "noise_cutoff", *IN_TIME)
"""Those of its keys that have a default, besides the model's own."""


class TableauKeys(Keys):
    A: Annotated[Triangle, BeforeValidator(read_triangle)] = Key(description="The implicit rows.")
    A_hat: Annotated[Triangle, BeforeValidator(read_triangle)] = Key(
        description="The explicit rows."
    )

    @property
    def tableau(self) -> Tableau:
        return Tableau(self.A, self.A_hat)


def _scheme(given: object) -> str | TableauKeys:
    if not isinstance(given, Mapping | TableauKeys):
        return read_scheme(given)
    keys = given if isinstance(given, TableauKeys) else TableauKeys.parse(given)
    if examine(keys.tableau).order == 0:
        raise ValueError("is not consistent. The last rows of A and A_hat must each add up to 1.")
    return keys


def _is_a_search(scheme: object) -> bool:
    return isinstance(scheme, str) and scheme in SEARCHES


def _or_auto(given: object, number: Callable[[object], float]) -> float | str:
    return AUTO if is_auto(given) else number(given)


def _times(given: object, check: Callable[[object], tuple[float, ...]]) -> tuple[float, ...]:
    return given if isinstance(given, Times) else check(expand_range(given))


def _or_by_field(given: object, check: Callable[[object], object]) -> object:
    return given if isinstance(given, ByField) else check(given)


# Values by field are read with the implied keys, where the model's fields are known.
if TYPE_CHECKING:
    Densities = float | ByField[float] | None
    Initials = Initial | ByField[Initial]
else:
    Densities = Annotated[Number | None, WrapValidator(_or_by_field)]
    Initials = InstanceOf[ByField]

Snapshots = Annotated[Several[NonNegative], WrapValidator(_times)]


class RunKeys(Keys):
    """Settings that mean the same are equal: `length` is spelt out for each side, and
    `snapshots` is sorted and ends at `t_end`. A key is checked against those above it."""

    model: Annotated[SerializeAsAny[ModelKind], BeforeValidator(read_model)] = Key(
        USUAL_MODEL, description="The equation, as a name or as `{kind: name, …}`."
    )
    parameters: Parameters = Key(
        (), description="Named numbers for use in formulas, such as `{rate: 1e-4}`."
    )
    eps: Varying = Key(
        description="The undercooling ε, for example 0.25. It may be a formula in x, y, z and t."
    )
    r: Varying = Key(
        0.0, description="The strength of the cubic term. It may be a formula in x, y, z and t."
    )
    potential: Varying = Key(
        0.0,
        description="An external potential U, which adds ∫Uφ for the first field. It may be "
        "a formula "
        "in x, y, z and t.",
    )
    thermal_noise: VaryingNonNegative = Key(
        0.0, description="The temperature kT of the fluctuations. It may be a formula in t."
    )
    noise_cutoff: Positive | None = Key(
        None, description="Modes above this wavenumber get no thermal noise."
    )
    inertia: NonNegative = Key(
        0.0,
        description="The m of m·φ_tt + b·φ_t = −Mμ, which gives the crystal elastic waves. 0 is "
        "the plain flow.",
    )
    damping: NonNegative = Key(1.0, description="The b of that equation.")
    psi0: Densities = Key(
        None,
        description="The background density ψ₀, for example 0.285. For several fields, a mapping "
        "such as `{n: 0.25, c: 0}`, swept as `psi0.c`. One number alone is the first field's, and "
        "a further field that is left out has 0, or in `two_species` the first's.",
    )
    initial: Initials = Key(
        description="The initial field, for example {kind: noise, amplitude: 0.1}. For several "
        "fields, one under each name, swept as `initial.c.amplitude`. One alone is the first "
        "field's, and a field with none starts uniform at its `psi0`. A stored run or a built "
        "crystal brings every field."
    )
    towards: Initials | None = Key(
        None,
        description="`saddle` only: any field in the basin at the other end of the path, such as "
        "`{kind: nuclei, lattice: triangular, radius: 20}`. It takes all that `initial` does.",
    )
    seed: Annotated[Integer, Key(ge=0, lt=2**63)] = Key(
        0, description="The seed of the initial field's noise, and of the thermal noise."
    )
    shape: Several[Annotated[Integer, Key(ge=1)]] = Key(
        (),
        description="The points along one, two or three axes, for example [128, 128]. Without it, "
        "or with `auto`, the mesh is chosen, and a `file` brings its own. Any size works, and "
        "those with only small prime factors are fastest.",
    )
    length: Several[Positive] = Key(
        (),
        description="The sides of the box, such as `[64, 64]`. With `shape` or a lattice, one "
        "number can stand for all. Required, unless a `file`, or a built crystal such as a `slab`, "
        "brings its own. PFC's wavelength is about 2π.",
    )
    boundary: Annotated[Literal["periodic", "neumann"], AnyCase] = Key(
        "periodic",
        description="`periodic`, or `neumann` for walls with no flux. Between walls, the mesh "
        "points are cell centres.",
    )
    strain: Strain = Key(
        Strain.model_construct(),
        description="Deforms the box by any of `xx`, `yy`, `zz`, `xy`, `xz` and `yz`, such as "
        "`{xx: 0.01}`. Each may be a formula in t.",
    )
    relax_box: RelaxBox = Key(
        False,
        description="`true`, or a list such as `[x, xy]`, lets those sides and shears move, so "
        "that their stress is the `applied_stress`.",
    )
    applied_stress: AppliedStress = Key(
        AppliedStress.model_construct(),
        description="The stress on each component of `relax_box`, such as `{xx: 0.002}`. It is 0 "
        "unless given, and may be a formula in t.",
    )
    scheme: Annotated[str | TableauKeys, BeforeValidator(_scheme)] = Key(
        "imex3",
        description="The time stepper: `imex3`, `adaptive` (much the fastest), `heun` (the fastest "
        "with noise), `imex4`, `imex1`, `imex2`, `etdrk2`, `etdrk4`, `sav2`, or your own tableau. "
        "`minimise` (or `minimize`) "
        "goes straight to a minimum of the energy, and `saddle` to the top of the barrier between "
        "`initial` and `towards`.",
    )
    tau: Positive = Key(
        0.1, description="The time step τ of every scheme but `adaptive`, `minimise` and `saddle`."
    )
    a: NonNegative = Key(
        0.001, description="IMEX only: the shift that makes the implicit operator definite."
    )
    alpha: NonNegative = Key(0.0, description="IMEX only: the stabiliser α.")
    beta: Annotated[NonNegative, WrapValidator(_or_auto), PlainSerializer(lambda beta: beta)] = Key(
        1.0,
        description="The stabiliser β of the IMEX schemes and `sav2`. Larger is safer, and "
        "smaller is more accurate. For IMEX, `auto` keeps it just large enough to guarantee that "
        "the energy never rises.",
    )
    stage_energies: bool = Key(False, description="IMEX only: record the energy of every stage.")
    M0: Positive | None = Key(
        None,
        description="IMEX only: solve the truncated problem, in which the bulk energy continues "
        "as a parabola past ±M0.",
    )
    tolerance: Annotated[Number, Key(ge=1e-12, le=0.1)] = Key(
        1e-3,
        description="From 10⁻¹² to 0.1. For `adaptive`, the error of one step, relative to the "
        "pattern's amplitude. For `minimise`, the RMS of μ at the end, and there the default is "
        "10⁻⁷ (10⁻⁵ in float32). For `saddle` it is the same, with a default of 10⁻⁸.",
    )
    max_iterations: Annotated[Integer, Key(ge=1, le=MAX_STEPS)] = Key(
        MAX_ITERATIONS, description="`minimise` and `saddle` give up after so many iterations."
    )
    precision: Annotated[Literal["float64", "float32"], AnyCase] = Key(
        "float64", description="`float64`, or `float32`, which is faster and takes half the disk."
    )
    stop_when_steady: bool = Key(False, description="End the run once the field is steady.")
    steady_rate: Positive = Key(
        1e-6, description="The relative change per unit time below which a field counts as steady."
    )
    t_end: Positive = Key(description="The time at which the run ends, for example 200.")
    snapshots: Snapshots = Key(
        (),
        validate_default=True,
        description="The times at which the field is kept, as a list or a range. The field at "
        "`t_end` is always kept. They need not be multiples of τ. Two times that differ only by "
        "rounding count as one.",
    )

    @model_validator(mode="before")
    @classmethod
    def _implied_keys(cls, given: Any) -> Any:
        if not isinstance(given, Mapping) or not given.keys() <= cls.model_fields.keys():
            return given
        return with_implied_keys(given)

    @field_validator("shape")
    @classmethod
    def _one_to_three_axes(cls, shape: tuple[int, ...]) -> tuple[int, ...]:
        if not 1 <= len(shape) <= 3:
            raise ValueError("needs one, two or three numbers of points, for example [128, 128].")
        if too_many := excess(shape):
            raise ValueError(f"has {too_many}. Use a smaller mesh.")
        return shape

    @field_validator("length")
    @classmethod
    def _every_side(cls, length: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        if not (shape := info.data.get("shape")) and not 1 <= len(length) <= 3:
            raise ValueError("needs one, two or three sides, for example [64, 64].")
        return every_side(length, len(shape or length))

    @field_validator("snapshots")
    @classmethod
    def _up_to_the_end(cls, times: tuple[float, ...], info: ValidationInfo) -> tuple[float, ...]:
        end = info.data.get("t_end", math.inf)
        if _is_a_search(info.data.get("scheme")):
            times = tuple(float(math.ceil(count)) for count in times if count < end)
        return ending_at(times, end)

    @field_validator("t_end")
    @classmethod
    def _or_the_last_iteration(cls, t_end: float, info: ValidationInfo) -> float:
        searches = _is_a_search(info.data.get("scheme"))
        return float(info.data.get("max_iterations", t_end)) if searches else t_end

    @property
    def fields(self) -> tuple[str, ...]:
        """The names of the model's fields, in order."""
        return self.model.fields

    @property
    def method(self) -> Method:
        return METHODS[self.scheme] if isinstance(self.scheme, str) else imex(self.scheme.tableau)

    @property
    def auto_beta(self) -> bool:
        return isinstance(self.beta, str) and "beta" in self.method.keys

    @property
    def adaptive(self) -> bool:
        return "tolerance" in self.method.keys and not self.minimises

    @property
    def moves_with(self) -> Inertia | None:
        """Its inertia, if it has any."""
        return Inertia(self.inertia, self.damping) if self.inertia and not self.minimises else None

    @property
    def velocities(self) -> tuple[str, ...]:
        """With inertia, the names of the fields' velocities."""
        return velocity_names(self.fields) if self.moves_with else ()

    @property
    def minimises(self) -> bool:
        """Whether it follows no time, as `minimise` and `saddle` do."""
        return _is_a_search(self.scheme)

    @property
    def times(self) -> tuple[float, ...]:
        """The times of the snapshots. Two that differ only by rounding are one."""
        return stops(self.snapshots)

    @property
    def deformed(self) -> bool:
        return bool(self.relax_box or self.strain.given)

    @property
    def changed_equation_keys(self) -> tuple[str, ...]:
        """The keys of its equation that are not at their defaults."""
        read = [key for key in OF_THE_EQUATION if key not in self.unused]
        own = [key for key in read if getattr(self, key) != RunKeys.model_fields[key].default]
        return (*own, *(f"model.{key}" for key in self.model.identity() if key != "kind"))

    @property
    def omitted_equation_keys(self) -> set[str]:
        """The keys of its equation that were not given, and would have an effect."""
        idle = self.unused | ({"thermal_noise"} if self.minimises else set())
        own = set(OF_THE_EQUATION) - self.model_fields_set - idle
        return own | {f"model.{key}" for key in self.model.omitted}

    @property
    def unused(self) -> set[str]:
        """The keys that have no effect on this run."""
        unused = set(SCHEME_KEYS).difference(self.method.keys) | self.model.unread
        if self.minimises:
            return unused | {"t_end", "stop_when_steady", "steady_rate", "noise_cutoff", *IN_TIME}
        if self.thermal_noise:  # a field that fluctuates is never steady
            return unused | {"stop_when_steady", "steady_rate"}
        unused.add("noise_cutoff")
        return unused if self.stop_when_steady else unused | {"steady_rate"}
