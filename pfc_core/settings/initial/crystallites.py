"""Square patches of triangular crystal in a uniform liquid."""

import math

import numpy as np
from pydantic import Field as Key

from pfc_core.settings.initial.base import Initial, need_plane
from pfc_core.settings.mesh import Field, Mesh
from pfc_core.settings.strict import KeyProblem, Number, Positive, Several

DEFAULT_CENTRES = ((1 / 4, 1 / 4), (1 / 2, 3 / 4), (3 / 4, 1 / 4))
"""As fractions of the box."""


class Crystallites(Initial):
    """ψ₀ + C(cos(py′/√3) cos(px′) − ½cos(2py′/√3)) in each patch, where
    x′ = x sinθ + y cosθ and y′ = −x cosθ + y sinθ."""

    centres: tuple[tuple[Number, Number], ...] | None = Key(
        None, description="The [x, y] of each patch."
    )
    angles: Several[Number] = Key((-45.0, 0.0, 45.0), description="Each θ, in degrees.")
    size: Positive = Key(30.0, description="The side of a patch.")
    amplitude: Number = Key(0.446, description="C.")
    wavenumber: Positive = Key(0.66, description="p.")

    def check(self, mesh: Mesh, psi0: float) -> None:
        need_plane(self.kind, mesh)
        centres = self._centres(mesh)
        if len(centres) != len(self.angles):
            counts = f"there are {len(centres)} centres and {len(self.angles)} angles"
            raise KeyProblem("angles", f"{counts}. Give one angle for each centre.")
        for centre in centres:
            if not all(0 <= centre[axis] <= mesh.length[axis] for axis in (0, 1)):
                problem = f"{list(centre)} lies outside the box {list(mesh.length)}."
                raise KeyProblem("centres", f"{problem} Move it, or raise `length`.")

    def field(self, mesh: Mesh, psi0: float, seed: int) -> Field:
        phi = np.full(mesh.shape, psi0)
        for centre, degrees in zip(self._centres(mesh), self.angles, strict=True):
            # Take each point's image nearest the centre, so a patch is whole across a seam.
            x, y = (
                points - side * np.round((points - middle) / side) * (not mesh.walls)
                for points, side, middle in zip(mesh.grid(), mesh.length, centre, strict=False)
            )
            rows = np.flatnonzero(abs(x - centre[0]) <= self.size / 2)
            columns = np.flatnonzero(abs(y - centre[1]) <= self.size / 2)
            x, y = x[rows], y[:, columns]
            sin, cos = math.sin(math.radians(degrees)), math.cos(math.radians(degrees))
            u = self.wavenumber * (x * sin + y * cos)
            v = self.wavenumber * (y * sin - x * cos) / math.sqrt(3)
            crystal = psi0 + self.amplitude * (np.cos(v) * np.cos(u) - np.cos(2 * v) / 2)
            phi[np.ix_(rows, columns)] = crystal
        return phi

    def _centres(self, mesh: Mesh) -> tuple[tuple[float, float], ...]:
        if self.centres is not None:
            return self.centres
        return tuple((x * mesh.length[0], y * mesh.length[1]) for x, y in DEFAULT_CENTRES)
