"""What a study asks of the analysis."""

from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, model_validator
from pydantic import Field as Key

from pfc_core.config.checks.cautions import short_waves_doubt
from pfc_core.config.keys import functions
from pfc_core.config.keys.base import AnyCase, Keys, Several
from pfc_core.config.keys.bicrystal import Bicrystal
from pfc_core.config.keys.slab import CrystalSlab
from pfc_core.config.needs import check_asked
from pfc_core.config.refinements import REFINEMENTS
from pfc_core.config.run import RunSettings
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import KeyProblem, inside
from pfc_core.measures.catalogue import MEASURES, STANDING
from pfc_core.measures.record import Measure
from pfc_core.models.roles import second_species
from pfc_core.spelling import as_list, spelt


def _known(given: tuple[Any, ...]) -> tuple[Any, ...]:
    """Ours in their usual order, and then the user's."""
    ours = {spelt(each, MEASURES, "measure") for each in given if not functions.is_a_function(each)}
    own = list(dict.fromkeys(map(functions.read_function, filter(functions.is_a_function, given))))
    names = list(map(functions.name_of, own))
    if twice := [name for name in names if names.count(name) > 1]:
        raise KeyProblem("", f"has two functions that are called {twice[0]}. Rename one.")
    return (*(name for name in MEASURES if name in ours), *own)


def _refinements(given: object) -> tuple[str, ...]:
    if str(given).strip().lower() in ("true", "false", "all", "none"):
        return tuple(REFINEMENTS) * (str(given).strip().lower() in ("true", "all"))
    asked = {spelt(name, REFINEMENTS, "refinement") for name in as_list(given)}
    return tuple(name for name in REFINEMENTS if name in asked)


NOT_LOADED = "needs a `strain` or an `applied_stress` that changes in time, such as `{xx: 1e-5*t}`."
AtomsAt = Annotated[Literal["maxima", "minima"], AnyCase]


class MeasureKeys(Keys):
    measures: Annotated[Several[Any], AfterValidator(_known)] = Key(
        (),
        description="What to measure besides the `phase`: any of `structure_factor`, `roughness`, "
        "`mean_slope`, `stress`, `stress_strain`, `elastic_constants`, `crystalline_fraction`, "
        "`nucleation_time` and `front`; for an alloy `segregation`; in 2D and 3D `grains`, "
        "`grain_table`, `atoms`, `boundary_energy` and `interface_energy`; in 2D "
        "`dislocation_table`, `rings`, `local_strain` and `local_stress`; and your own "
        'functions, as in `"my.py:porosity"`. A study file that names a function runs that '
        "file's code.",
    )
    atoms_at: AtomsAt | None = Key(
        None,
        description="In 2D, `maxima` or `minima`: which extremes of the first field are atoms. If "
        "its dots are the others, a triangular pattern is a honeycomb. Without it, the dots are "
        "the atoms, unless the run was built as a honeycomb. Changing it computes no run again.",
    )
    measure_at: Annotated[Literal["end", "snapshots"], AnyCase] = Key(
        "end",
        description="`end` measures the final field. `snapshots` measures every snapshot too, and "
        "writes `snapshots.csv`.",
    )
    verify: Annotated[tuple[str, ...], BeforeValidator(_refinements)] = Key(
        (),
        description="`true` repeats each run with better time steps, on a finer mesh and in a "
        "larger box, and so gives each measure its error. Or list any of `time`, `mesh` and "
        "`box`.",
    )

    @model_validator(mode="after")
    def _some_follow_time(self) -> Self:
        if any(measure.at_every_snapshot for measure in self.ours):
            vars(self)["measure_at"] = "snapshots"
        return self

    @classmethod
    def read(cls, given: Any) -> Self:
        """From among other keys, and with a look at the files of the user's functions."""
        keys = cls.parse({key: given[key] for key in cls.model_fields if key in given})
        with inside("measures"):
            for function in keys.named_functions:
                functions.check_file(function)
        return keys

    @property
    def ours(self) -> list[Measure]:
        return [MEASURES[each] for each in self.measures if not functions.is_a_function(each)]

    @property
    def users(self) -> list[Measure]:
        return list(map(functions.as_measure, filter(functions.is_a_function, self.measures)))

    @property
    def records(self) -> list[Measure]:
        """All that a study takes, which always includes the phase."""
        others = (measure for measure in self.ours if measure.name != STANDING)
        return [MEASURES[STANDING], *others, *self.users]

    @property
    def named_functions(self) -> list[str]:
        """Those that are given by their files."""
        return [m for m in self.measures if isinstance(m, str) and functions.is_a_function(m)]

    @property
    def files(self) -> list[Path]:
        return list(map(functions.file_of, self.named_functions))

    @property
    def attributes(self) -> dict[str, str]:
        """What it adds to those of each run, for all that measures or draws it."""
        return {ATOMS_AT: self.atoms_at} if self.atoms_at else {}

    def check(self, run: RunSettings, key: str = "measures") -> None:
        if self.atoms_at and len(run.shape) != 2:
            problem = "needs two dimensions. In any other, the atoms are the field's dots."
            raise KeyProblem(ATOMS_AT, f"{problem} Remove it.")
        if self.atoms_at and second_species(run.deepest, max(run.length)):
            raise KeyProblem(ATOMS_AT, "with two species, the atoms are their dots. Remove it.")
        for measure in self.ours:
            if len(run.shape) in measure.dimensions:
                check_asked(run, measure.name, key)
            if lack := _problem(measure, run):
                raise KeyProblem(key, f"'{measure.name}' {lack}")

    def doubts(self, run: RunSettings) -> Iterator[str]:
        shaken = [measure.name for measure in self.ours if measure.of_short_waves]
        if shaken and (doubt := short_waves_doubt(run, f"`{shaken[0]}`")):
            yield doubt
        is_driven = run.varies or run.deformed
        if "front" in self.measures and _starts_at_coexistence(run) and not is_driven:
            yield (
                "psi0: at this density the slab coexists with its liquid, and starts with all the "
                "solid that it will have. So `front_speed` is no speed of growth. For one, give a "
                "`psi0` at which the liquid is undercooled, outside the densities of coexistence."
            )
        if "boundary_energy" in self.measures and isinstance(run.initial, Bicrystal):
            if "xx" not in run.free_strains or run.is_stress_controlled:
                yield (
                    "measures: a stress across the boundaries adds to their energy, and so does "
                    "all that has not come to rest. "
                    "Use `scheme: minimise` with `relax_box: [x]`."
                )
            yield from run.initial.energy_doubts(run.unstrained)

    def __or__(self, other: "MeasureKeys") -> "MeasureKeys":
        at = "snapshots" if "snapshots" in (self.measure_at, other.measure_at) else "end"
        lists = {"measures": self.measures + other.measures, "verify": self.verify + other.verify}
        said = self.atoms_at or other.atoms_at
        return MeasureKeys.parse({**lists, "measure_at": at, ATOMS_AT: said})


def _starts_at_coexistence(run: RunSettings) -> bool:
    return isinstance(run.initial, CrystalSlab) and run.initial.is_at_coexistence


def _problem(measure: Measure, run: RunSettings) -> str | None:
    name = measure.name
    if len(run.shape) not in measure.dimensions:
        return f"needs two{' or three' * (3 in measure.dimensions)} dimensions. Remove it."
    if measure.conclude and len(run.times) < 3:
        example = f"snapshots: {{start: 0, stop: {run.t_end:g}, num: 41}}"
        return f"is found from the snapshots, and needs several. Add `{example}`."
    if name == "interface_energy" and not isinstance(run.initial, CrystalSlab):
        return "needs `initial: {kind: slab}`, which says where the interfaces are."
    if name == "interface_energy" and (run.deformed or run.potential):
        return "needs the box as it was built. Remove `strain`, `relax_box` and `potential`."
    if name == "stress_strain" and not run.is_ramped:
        return NOT_LOADED
    if name == "boundary_energy" and not isinstance(run.initial, Bicrystal):
        return "needs `initial: {kind: bicrystal}`, which says where the boundaries are."
    if name == "boundary_energy" and run.strain.given.keys() - run.free_strains:
        return "would count the elastic energy of `strain` as the boundaries'. Remove one of them."
    if name == "boundary_energy" and run.applied_stress.given:
        return "would count the elastic energy of `applied_stress` as the boundaries'. Remove one."
    if name == "boundary_energy" and run.potential:
        return "would count the energy of `potential` as the boundaries'. Remove one of them."
    return None
