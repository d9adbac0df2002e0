"""Our own measures. Each loads its function only when it is taken."""

import functools
import pkgutil
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from pfc_core.crystals.lattices import PHASES
from pfc_core.grid import AXES, Array, components
from pfc_core.measures.record import Measure, Premise, Variable
from pfc_core.measures.variables import elastic_constants

STANDING = "phase"
"""The measure that every study has."""
MELTING = "solid is melting"
RING_SIZES = (4, 5, 6, 7, 8)
FRONT_STRETCHES, GRAIN_MAP, SIGHTING = "front_stretches", "grain_map", "dislocation_sighting"

Variables = dict[str, Variable]
Numbers = Mapping[str, Array]


def _call(where: str, argument: Any) -> Any:
    return pkgutil.resolve_name(f"pfc_core.measures.{where}")(argument)


def _in(where: str) -> Callable[[Any], Any]:
    return functools.partial(_call, where)


# The sizes below which a number counts as none. docs/errors.md lists them.


def _rounding(numbers: Numbers) -> Array:
    return np.asarray(np.maximum(1e3 * numbers["rounding"], 1e-10))


def _part_of_the_box(numbers: Numbers) -> float:
    return 0.2


def _mean(field: str, numbers: Numbers) -> Array:
    return np.asarray(np.maximum(numbers[f"amplitude{field}"], 0.02))


def _wavenumber(numbers: Numbers) -> Array:
    """That of a field that has faded means nothing, and a saddle's is not what was asked for."""
    is_a_saddle = np.isfinite(numbers.get("barrier", np.nan))
    return np.where((numbers["amplitude"] < 1e-4) | is_a_saddle, np.inf, 0)


def _stress(numbers: Numbers) -> Array:
    """A crystal's moduli are of the order of its variance."""
    largest = np.fmax.reduce([abs(v) for name, v in numbers.items() if name in _STRESSES])
    return np.asarray(np.fmax(largest / 5, 2e-3 * numbers["amplitude"] ** 2) + 1e-10)


def _modulus(numbers: Numbers) -> Array:
    return np.asarray(abs(numbers["C11"]) / 20 + 1e-8)


def _boundary_energy(numbers: Numbers) -> Array:
    return np.asarray(1e-3 * numbers["amplitude"] ** 2)


def _speed(numbers: Numbers) -> Array:
    return np.asarray(np.fmax(numbers["glide_speed"], numbers["climb_speed"]) / 5 + 1e-4)


_STRESSES = [f"stress_{name}" for name in components(3)]


def _of_each(variable: str, fields: Sequence[str], meaning: str) -> dict[str, str]:
    """The meaning of each name. With several fields, each has its own."""
    own = {f"{variable}_{name}": meaning.format("this field") for name in fields}
    return own if len(fields) > 1 else {}


def _standing(axes: int, fields: Sequence[str]) -> Variables:
    mean, spread = "The mean of {}", "The standard deviation of {}"
    tail = "The part of the amplitude in the mesh's shortest waves. It should be small"
    share = Variable(
        "The part of the box that is in this phase", average="share", small=_part_of_the_box
    )
    found = {
        "phase": Variable("The phases in the final field", dtype="object"),
        "polarity": Variable(
            "Whether the crystal's atoms are maxima or minima of the first field", dtype="object"
        ),
        "density": Variable(mean.format("the first field"), small=functools.partial(_mean, "")),
        "amplitude": Variable(spread.format("the first field"), average="rms", small=_rounding),
        "peak_wavenumber": Variable("The wavenumber of the pattern", small=_wavenumber),
        "spectral_tail": Variable(tail, is_result=False),
        **{f"fraction_{phase}": share for phase in PHASES},
    }
    for name, meaning in _of_each("density", fields, mean).items():
        own = functools.partial(_mean, name.removeprefix("density"))
        found[name] = Variable(meaning, small=own)
    for name, meaning in _of_each("amplitude", fields, spread).items():
        found[name] = Variable(meaning, average="rms", small=_rounding)
    return found


def _counts(axes: int, fields: Sequence[str]) -> Variables:
    return {
        "atoms": Variable("The number of atoms", per_volume=True),
        "grains": Variable("The number of grains", per_volume=True),
        "grain_size": Variable("The mean diameter of the grains"),
        "dislocations": Variable("The number of dislocations", per_volume=True),
    }


def _array(meaning: str, *dims: str) -> Variable:
    return Variable(meaning, dims, "float32")


def _atoms(axes: int, fields: Sequence[str]) -> Variables:
    found = {
        "atom_position": _array("Each atom's place", "atom", "axis"),
        "atom_structure": _array("Its structure", "atom"),
        "atom_orientation": _array("Its orientation", "atom", "quaternion"),
        "atom_grain": _array("Its grain", "atom"),
    }
    if len(fields) > 1:
        found["atom_species"] = _array("1 or 2, where two fields have atoms", "atom")
        found["atom_concentration"] = _array("In an alloy, that around it", "atom")
    in_a_plane = {
        "atom_neighbours": _array("How many neighbours it has", "atom"),
        "dislocation_position": _array("Each dislocation's place", "dislocation", "axis"),
        "orientation": _array("The bond angle from x", *AXES[:2]),
    }
    return found | (in_a_plane if axes == 2 else {})


def _rings(axes: int, fields: Sequence[str]) -> Variables:
    counts = {f"rings_{size}": f"The number of rings of {size} atoms" for size in RING_SIZES}
    counts["rings_other"] = "The number of rings of any other size, up to 12"
    return {name: Variable(meaning, per_volume=True) for name, meaning in counts.items()} | {
        "ring_size": _array("The atoms in each ring", "ring"),
        "ring_centre": _array("Its place", "ring", "axis"),
    }


def _segregation(axes: int, fields: Sequence[str]) -> Variables:
    inside = {
        "solid": "inside the solid",
        "liquid": "inside the liquid",
        "lean": "of the leaner of two solids, or of two liquids",
        "rich": "of the richer one",
    }
    excesses = {
        f"{name}_excess": Variable(
            f"The {name} that grain boundaries hold, for a unit of their length or area",
            small=lambda numbers: 0.01,
        )
        for name in ("solute", "density")
    }
    return excesses | {
        f"{name}_concentration": Variable(f"The concentration {where}", small=lambda numbers: 0.01)
        for name, where in inside.items()
    }


def _grain_table(axes: int, fields: Sequence[str]) -> Variables:
    return _counts(axes, fields) | {
        "grain_id": _array("Each grain's id, which lasts through time", "grain"),
        "grain_structure": _array("Its structure", "grain"),
        "grain_area": _array("Its area, or in 3D its volume", "grain"),
        "grain_diameter": _array("That of a circle or sphere of its size", "grain"),
        "grain_centre": _array("Its centroid", "grain", "axis"),
        "grain_orientation": _array("Its orientation", "grain", *["quaternion"] * (axes == 3)),
        "grain_neighbours": _array("The grains that it touches", "grain"),
        "boundary_grains": _array("The ids of each boundary's grains", "grain_boundary", "side"),
        "boundary_misorientation": _array("The angle between them", "grain_boundary"),
        "boundary_size": _array("Its length, or in 3D its area", "grain_boundary"),
        GRAIN_MAP: Variable("The grain at each place", AXES[:axes], is_working=True),
    }


def _dislocation_table(axes: int, fields: Sequence[str]) -> Variables:
    each, since = "dislocation", "since the last snapshot"
    return {
        "dislocation_id": _array("Each dislocation's id, which lasts through time", each),
        "dislocation_position": _array("Its place", each, "axis"),
        "dislocation_burgers": _array("Its Burgers vector", each, "axis"),
        "dislocation_glide": _array("Its velocity along that vector", each),
        "dislocation_climb": _array("Its velocity towards its extra half row", each),
        "dislocation_born": _array("1 if the last snapshot did not have it", each),
        "dislocation_annihilated": _array("1 if the next does not", each),
        "dislocations": _counts(axes, fields)["dislocations"],
        "dislocation_births": Variable(f"The dislocations that came {since}", per_volume=True),
        "dislocation_annihilations": Variable(f"Those that went {since}", per_volume=True),
        "glide_speed": Variable(f"The dislocations' mean speed of glide {since}", small=_speed),
        "climb_speed": Variable(f"Their mean speed of climb {since}", small=_speed),
        SIGHTING: Variable("What the table is made from", (each,), is_working=True),
    }


def _stresses(axes: int, fields: Sequence[str]) -> Variables:
    stress = Variable("A component of the mean stress", small=_stress)
    potentials = {"chemical_potential": "The mean of μ"}
    potentials |= _of_each("chemical_potential", fields, "The mean of {}'s μ")
    return {f"stress_{name}": stress for name in components(axes)} | {
        name: Variable(meaning, small=lambda numbers: 0.02) for name, meaning in potentials.items()
    }


def _moduli(axes: int, fields: Sequence[str]) -> Variables:
    modulus = Variable("An elastic constant, in Voigt's notation", small=_modulus)
    return dict.fromkeys(elastic_constants(axes), modulus)


def _maps(name: str, axes: int, fields: Sequence[str]) -> Variables:
    return {f"{name}_{part}": _array("At each place", *AXES[:axes]) for part in components(axes)}


def _same(found: Variables, axes: int, fields: Sequence[str]) -> Variables:
    return found


def _always(**found: Variable) -> Callable[[int, Sequence[str]], Variables]:
    return functools.partial(_same, found)


_CRYSTALLINE = Variable(
    "The part of the box that is crystal", average="share", small=_part_of_the_box
)
_OURS = [
    Measure(STANDING, _in("standing:labels"), _standing, of_a_sample=True),
    Measure(
        "structure_factor",
        _in("standing:structure_factor"),
        _always(structure_factor=_array("The mean power on each ring", "k")),
        of_a_sample=True,
    ),
    Measure(
        "grains",
        _in("counts:counts"),
        _counts,
        dimensions=(2, 3),
        of_a_sample=True,
        bytes_per_point=40,
    ),
    Measure("atoms", _in("counts:atom_table"), _atoms, dimensions=(2, 3), bytes_per_point=40),
    Measure(
        "grain_table",
        _in("grain_table:grain_table"),
        _grain_table,
        Premise("grain_id", "grains", "They must be large enough to tell from their boundaries."),
        dimensions=(2, 3),
        follow=_in("grain_ids:with_lasting_ids"),
        numbered="grain",
        of_a_sample=True,
        bytes_per_point=40,
    ),
    Measure(
        "dislocation_table",
        _in("dislocation_table:dislocation_table"),
        _dislocation_table,
        Premise("dislocation_id", "dislocations", ""),
        needs=("crystals",),
        dimensions=(2,),
        follow=_in("dislocation_table:with_lasting_ids"),
        follow_gives_numbers=True,
        of_a_sample=True,
        bytes_per_point=40,
    ),
    Measure(
        "rings",
        _in("counts:ring_table"),
        _rings,
        Premise(
            "rings_6",
            "rings",
            "The atoms must form a honeycomb. If they lie between the dots of the field, say so "
            "with `atoms_at`.",
        ),
        needs=("crystals",),
        dimensions=(2,),
        of_a_sample=True,
        bytes_per_point=40,
    ),
    Measure(
        "segregation",
        _in("segregation:segregation"),
        _segregation,
        Premise("solute_excess", "solute excess", ""),
        needs=("alloy", "crystals"),
        bytes_per_point=60,
        bytes_per_field=40,
    ),
    Measure(
        "roughness",
        _in("standing:roughness"),
        _always(
            roughness=Variable(
                "The standard deviation of the film's height", average="rms", small=_rounding
            )
        ),
        of_a_sample=True,
    ),
    Measure(
        "mean_slope",
        _in("standing:mean_slope"),
        _always(mean_slope=Variable("The RMS slope of the film", average="rms", small=_rounding)),
        of_a_sample=True,
        of_short_waves=True,
    ),
    Measure(
        "stress", _in("mechanics:mean_stress"), _stresses, of_short_waves=True, bytes_per_field=40
    ),
    Measure(
        "stress_strain",
        _in("stress_strain:nothing"),
        _always(
            loaded_component=Variable("The component whose curve is measured", dtype="object"),
            loading_start=Variable("The time at which its loading began", is_result=False),
            modulus=Variable("The first slope of the stress against the strain"),
            yield_strain=Variable("The strain from then to the yield"),
            yield_stress=Variable("The stress at which it began to flow"),
            flow_stress=Variable("The mean stress at which it kept flowing"),
        ),
        Premise("modulus", "stress–strain numbers", ""),
        needs=("crystals", "time"),
        of_histories=_in("stress_strain:stress_strain"),
        of_a_sample=True,
        of_short_waves=True,
    ),
    Measure(
        "elastic_constants",
        _in("mechanics:moduli"),
        _moduli,
        Premise(
            "C11",
            "elastic constants",
            "A field has them only near a minimum of the energy, where a small strain is "
            "reversible.",
        ),
        needs=("crystals", "no noise", "even"),
        bytes_per_point=150,
        bytes_per_field=170,
    ),
    Measure(
        "boundary_energy",
        _in("boundaries:of_a_bicrystal"),
        _always(
            boundary_energy=Variable(
                "The grain boundary's excess energy for a unit of its length or area",
                small=_boundary_energy,
            ),
            misorientation=Variable("The angle between the two grains, in degrees"),
        ),
        Premise(
            "boundary_energy",
            "boundary energy",
            "The two grains must survive. Raise `initial.width`, or move psi0 away from melting.",
            metastable=MELTING,
        ),
        needs=("isotropic", "no noise", "even"),
        dimensions=(2, 3),
        bytes_per_point=50,
        bytes_per_field=40,
    ),
    Measure(
        "interface_energy",
        _in("interfaces:of_a_slab"),
        _always(
            interface_energy=Variable(
                "The crystal–liquid interface's energy for a unit of its length or area"
            ),
            interface_angle=Variable(
                "In 2D, the angle of its normal in the lattice, in degrees", is_result=False
            ),
        ),
        Premise(
            "interface_energy",
            "interface energy",
            "One slab of crystal and one of liquid must survive. Leave out `psi0`, or raise "
            "`initial.width`.",
        ),
        needs=("crystals", "cells", "no noise", "even"),
        dimensions=(2, 3),
        bytes_per_point=60,
    ),
    Measure(
        "local_stress",
        _in("local:stress_maps"),
        functools.partial(_maps, "local_stress"),
        needs=("crystals", "operators in K"),
        dimensions=(2,),
        of_short_waves=True,
        bytes_per_point=90,
        bytes_per_field=60,
    ),
    Measure(
        "local_strain",
        _in("local:strain_maps"),
        functools.partial(_maps, "local_strain"),
        needs=("crystals", "cells"),
        dimensions=(2,),
        bytes_per_point=70,
    ),
    Measure(
        "nucleation_time",
        _in("standing:crystalline_fraction"),
        _always(
            crystalline_fraction=_CRYSTALLINE,
            nucleation_time=Variable("The time at which a crystal appeared"),
            nucleation_uncertainty=Variable(
                "The uncertainty of that time, from the spacing of the snapshots", is_result=False
            ),
        ),
        Premise(
            "nucleation_time",
            "nucleation time",
            "A crystal must appear between two snapshots. If none does, raise `t_end`. "
            "A mean over the other runs alone would be too short.",
        ),
        needs=("crystals", "time"),
        conclude=_in("kinetics:nucleation_time"),
        at_every_snapshot=True,
        of_a_sample=True,
    ),
    Measure(
        "crystalline_fraction",
        _in("standing:crystalline_fraction"),
        _always(crystalline_fraction=_CRYSTALLINE),
        needs=("crystals",),
        at_every_snapshot=True,
        of_a_sample=True,
    ),
    Measure(
        "front",
        _in("fronts:front"),
        _always(
            front_position=Variable("The place of the front at the end"),
            front_axis=Variable(
                "The axis along which the front moves, where 0 is x", is_result=False
            ),
            front_speed=Variable("The speed of the front", small=lambda numbers: 1e-4),
            **{FRONT_STRETCHES: Variable("The solid parts of the box", is_working=True)},
        ),
        Premise(
            "front_speed",
            "front speed",
            "Two snapshots or more must show a front that spans the box, normal to one of its "
            "axes.",
        ),
        needs=("time",),
        conclude=_in("fronts:front_speed"),
        at_every_snapshot=True,
    ),
]
MEASURES = {measure.name: measure for measure in _OURS}


def single_values(axes: int, fields: Sequence[str] = ()) -> dict[str, list[str]]:
    """The names of the numbers, by their measure. With `fields`, each field's own are included."""
    return {
        measure.name: [n for n, each in measure.variables(axes, fields).items() if each.is_number]
        for measure in _OURS
    }


def all_variables(fields: Sequence[str] = ()) -> Variables:
    """Those of every measure, in any dimension."""
    each = (measure.variables(axes, fields) for axes in (2, 3) for measure in _OURS)
    return {name: variable for found in each for name, variable in found.items()}
