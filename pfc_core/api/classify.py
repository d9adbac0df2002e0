"""The phases of a field that a user hands over from Python."""

import os
import warnings
from pathlib import Path
from typing import Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike

from pfc_core.config.keys.base import AnyCase, Keys, Positive, Several
from pfc_core.crystals.lattices import ATOMS_AT, SIGNS
from pfc_core.errors import KeyProblem, SettingsWarning
from pfc_core.grid import Grid, every_side
from pfc_core.measures.honeycomb import find_crystals
from pfc_core.measures.phases import Classification
from pfc_core.measures.spectrum import Spectrum
from pfc_core.spelling import spelt
from pfc_core.store.field_files import read_file
from pfc_core.store.outside import SAME_LENGTH, Outside, from_object


class _Box(Keys):
    length: Several[Positive]
    boundary: Annotated[Literal["periodic", "neumann"], AnyCase]


def classify(
    phi: object,
    length: ArrayLike | None = None,
    boundary: str | None = None,
    field: str | None = None,
    atoms_at: str | None = None,
) -> Classification:
    """Find the phases of a field in one to three dimensions.

    Parameters
    ----------
    phi
        An array indexed [x, y, z], a `DataArray`, or the path of a file. A snapshot of a run with
        thermal noise also tells how strong its liquid's ripples are.
    length
        The sides of the box, or one number for all. A field that knows its own box, such as a
        run's snapshot, needs none.
    boundary
        `periodic` or `neumann`. Without it, the field's own, or else periodic.
    field
        The name of the field to read from a dataset, or from a file that has several. Without it,
        a run's first.
    atoms_at
        `maxima` or `minima`. If the dots of a triangular pattern are the other extremes, it is a
        honeycomb. Without it, what the field's run says, or else the dots are the atoms.

    Returns
    -------
    Classification
        Its `label` names the phase or the mixture. `fractions` has each phase's part of the box,
        `phase_map` the phase at each point, and `polarity` says whether atoms are maxima or minima.

    Examples
    --------
    >>> import numpy as np
    >>> x = np.linspace(0, 16 * np.pi, 64, endpoint=False)
    >>> pfc_core.classify(np.outer(np.cos(x), np.ones(64)), length=16 * np.pi).label
    'stripes'
    """
    found = _read(phi, field)
    said = spelt(atoms_at, SIGNS, "extreme", ATOMS_AT) if atoms_at is not None else found.atoms_at
    return find_crystals(_spectrum(found, length, boundary), SIGNS.get(said, 0))[0]


def _read(source: object, name: str | None) -> Outside:
    try:
        if isinstance(source, str | os.PathLike):
            return read_file(Path(source), name)
        return from_object(source, name)
    except KeyProblem as error:
        if error.key == "variable":
            raise KeyProblem("field", error.problem) from None
        raise error.under("phi") from None


def read_spectrum(
    phi: object, length: ArrayLike | None, boundary: str | None = None, name: str | None = None
) -> Spectrum:
    return _spectrum(_read(phi, name), length, boundary)


def _spectrum(field: Outside, length: ArrayLike | None, boundary: str | None) -> Spectrum:
    if length is None and field.length is None:
        raise KeyProblem("length", "missing. This field does not say how large its box is.")
    length = field.length if length is None else getattr(length, "values", length)
    box = _Box.parse({"length": length, "boundary": boundary or field.boundary or "periodic"})
    try:
        sides = every_side(box.length, field.values.ndim)
    except ValueError as error:
        raise KeyProblem("length", str(error)) from None
    if field.length and not np.allclose(field.length, sides, rtol=SAME_LENGTH):
        problem = f"is {list(sides)}, but the field's own box is {list(field.length)}."
        warnings.warn(f"length: {problem} Leave it out to use that.", SettingsWarning, stacklevel=3)
    if field.doubt:
        warnings.warn(f"phi: {field.doubt}", SettingsWarning, stacklevel=3)
    grid = Grid.leaning(field.values.shape, sides, box.boundary, field.shear)
    return Spectrum(field.values, grid, liquid_rms=field.liquid_rms)
