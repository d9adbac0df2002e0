"""What a study asks of the analysis."""

from typing import Annotated, Literal

from pydantic import AfterValidator
from pydantic import Field as Key

from pfc_core.settings.mesh import Mesh
from pfc_core.settings.strict import AnyCase, KeyProblem, Keys, Several, spelt

PHASES = ("stripes", "triangular", "bcc", "liquid", "disordered")
"""In the order of a label, which is also that of rising density."""

MEASURES = {"structure_factor": (1, 2, 3), "grains": (2,), "atoms": (2,)}
"""Those that are computed only on request, and the dimensions in which each exists."""


LARGEST_TAIL = 0.02
"""With more of its amplitude in the spectrum's tail, a field is not resolved."""
RESOLUTION_ADVICE = "Raise `shape`, unless the run is so short that its noise has not yet faded."


def _known(names: tuple[str, ...]) -> tuple[str, ...]:
    asked = {spelt(name, MEASURES, "measure") for name in names}
    return tuple(name for name in MEASURES if name in asked)


class Measuring(Keys):
    measures: Annotated[Several[str], AfterValidator(_known)] = Key(
        (), description="What to measure besides the phase."
    )
    measure_at: Annotated[Literal["end", "snapshots"], AnyCase] = Key(
        "end", description="Which fields to measure."
    )

    def check(self, mesh: Mesh) -> None:
        for name in self.measures:
            if len(mesh.shape) not in MEASURES[name]:
                raise KeyProblem("measures", f"'{name}' needs a two-dimensional mesh. Remove it.")

    def __or__(self, other: "Measuring") -> "Measuring":
        at = "snapshots" if "snapshots" in (self.measure_at, other.measure_at) else "end"
        return Measuring.parse({"measures": self.measures + other.measures, "measure_at": at})
