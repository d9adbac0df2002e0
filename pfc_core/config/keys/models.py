"""The keys of each model that a study can name."""

import functools
from typing import Annotated, Any

from pydantic import (
    AfterValidator,
    BeforeValidator,
)
from pydantic import Field as Key

from pfc_core.config.keys.alloys import BinaryPfc, TwoSpecies
from pfc_core.config.keys.base import (
    Several,
)
from pfc_core.config.keys.custom import Custom
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.config.keys.symbol_tables import FormulaOrTable, SymbolTable
from pfc_core.config.keys.varying import (
    Varying,
    VaryingNonNegative,
    VaryingPositive,
    names_of,
    probe,
)
from pfc_core.driving.protocol import Protocol
from pfc_core.errors import KeyProblem
from pfc_core.formula import read_number
from pfc_core.grid import AXES, Grid
from pfc_core.models.allen_cahn import allen_cahn
from pfc_core.models.cahn_hilliard import cahn_hilliard
from pfc_core.models.model import Model
from pfc_core.models.nonlocal_pfc import nonlocal_pfc
from pfc_core.models.pfc import pfc
from pfc_core.models.swift_hohenberg import swift_hohenberg
from pfc_core.models.thin_film import thin_film
from pfc_core.models.two_mode_pfc import two_mode_pfc
from pfc_core.models.xpfc import PRESETS, Peak, xpfc
from pfc_core.spelling import as_list, spelt
from pfc_core.symbols import Spline


class Pfc(ModelKind):
    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return pfc(eps, r)


class SwiftHohenberg(ModelKind):
    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return swift_hohenberg(eps, r)


class AllenCahn(ModelKind):
    kappa: VaryingPositive = Key(1.0, description="The weight κ of the gradient energy.")

    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return allen_cahn(eps, r, self.kappa)


class CahnHilliard(AllenCahn):
    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return cahn_hilliard(eps, r, self.kappa)


class TwoModePfc(ModelKind):
    q: VaryingPositive | None = Key(
        None,
        description="The second wavenumber. Without it, √2 for squares, or in 3D √(4/3) for fcc.",
    )
    r1: VaryingNonNegative = Key(
        0.0, description="The offset r₁. A larger one weakens the second mode."
    )

    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return two_mode_pfc(eps, r, self.q, self.r1, dimensions)


def _as_symbol(given: str | SymbolTable) -> str | Spline:
    return given if isinstance(given, str) else given.spline


class NonlocalPfc(ModelKind):
    kernel: FormulaOrTable = Key(
        description="The kernel's Fourier symbol: a formula such as (1 - k^2)^2, or the path of "
        "a table of k and values."
    )

    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return nonlocal_pfc(eps, r, _as_symbol(self.kernel))

    @property
    def needs_sampling(self) -> bool:
        return True

    def key_behind(self, key: str) -> str:
        return "kernel"


def _one_if_all_alike(widths: tuple[Varying, ...]) -> tuple[Varying, ...]:
    return widths[:1] if len(set(widths)) == 1 else widths


def _count_or_list(given: Any) -> int | tuple[Peak, ...] | None:
    if given is None:
        return None
    if not isinstance(given, list | tuple):
        if (count := read_number(given)) < 1 or not count.is_integer():
            raise ValueError(f"should be greater than 0 and whole, but is {count:g}")
        return int(count)
    peaks = [tuple(map(read_number, as_list(peak))) for peak in given]
    if not all(len(peak) == 3 and min(peak) > 0 for peak in peaks):
        raise ValueError("needs a number of peaks, or three positive numbers for each: [k, ρ, β].")
    return tuple((k, rho, beta) for k, rho, beta in peaks)


WithPeaks = Annotated[str, BeforeValidator(lambda name: spelt(name, PRESETS, "lattice"))]


class Xpfc(ModelKind):
    liquid_side = -1

    lattice: WithPeaks = Key(description="The lattice whose planes give the peaks, such as fcc.")
    sigma: VaryingNonNegative = Key(0.0, description="The temperature σ.")
    peaks: Annotated[int | tuple[Peak, ...] | None, BeforeValidator(_count_or_list)] = Key(
        None,
        description="How many of the lattice's peaks to use. Without it, two. Or your own peaks, "
        "as a list of [k, ρ, β].",
    )
    widths: Annotated[Several[VaryingPositive], AfterValidator(_one_if_all_alike)] = Key(
        (1.0,), description="The width α of each peak, or one for all."
    )
    eta: Varying = Key(1.0, description="The weight η of the cubic term.")
    chi: VaryingPositive = Key(1.0, description="The weight χ of the quartic term.")

    @property
    def unread(self) -> frozenset[str]:
        return frozenset(["eps", "r"])

    @property
    def own_lattice(self) -> str:
        return self.lattice

    @property
    def _peaks(self) -> tuple[Peak, ...]:
        given = self.peaks
        return given if isinstance(given, tuple) else tuple(PRESETS[self.lattice][: given or 2])

    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return self.build_in(eps, r, Grid((1,) * dimensions, (1.0,) * dimensions))

    def build_in(self, eps: Varying, r: Varying, box: Grid) -> Model:
        widths, mean_sigma = self.widths * (len(self._peaks) // len(self.widths)), None
        if not names_of(self.sigma).isdisjoint(AXES):
            mean_sigma = Protocol(str(self.sigma), probe(box), 0.0).mean(0)
        return xpfc(self._peaks, widths, self.sigma, self.eta, self.chi, mean_sigma)

    @property
    def formulas(self) -> dict[str, str]:
        widths = {f"widths[{n}]": w for n, w in enumerate(self.widths) if isinstance(w, str)}
        return widths | super().formulas

    def identity(self) -> dict[str, object]:
        usual = self._peaks == tuple(PRESETS[self.lattice][:2])
        return self.model_dump(exclude_defaults=True, exclude={"peaks"} if usual else None)

    def check(self, eps: float, r: float, grid: Grid) -> None:
        count = len(self._peaks)
        if not count or (isinstance(self.peaks, int) and self.peaks > count):
            known = f"{self.lattice} has {len(PRESETS[self.lattice])}"
            raise KeyProblem("peaks", f"{known}. Give up to so many, or list each as [k, ρ, β].")
        if len(self.widths) not in (1, count):
            counts = f"has {len(self.widths)} entries for {count} peaks"
            raise KeyProblem("widths", f"{counts}. Give one number, or one for each peak.")
        if any(not names_of(width).isdisjoint(AXES) for width in self.widths):
            problem = "set the shape of a kernel, which is the same everywhere."
            raise KeyProblem("widths", f"{problem} Give numbers, or formulas in t.")


class ThinFilm(ModelKind):
    measures, usual_psi0 = ("roughness", "mean_slope"), 0.0

    delta: VaryingPositive = Key(0.1, description="The weight δ of the curvature energy.")
    slope_selection: bool = Key(True, description="Whether the energy prefers a slope of 1.")

    @property
    def unread(self) -> frozenset[str]:
        return frozenset(["eps", "r"])

    def build(self, eps: Varying, r: Varying, dimensions: int) -> Model:
        return thin_film(self.delta, self.slope_selection)

    def check(self, eps: float, r: float, grid: Grid) -> None:
        if len(grid.shape) == 3:
            problem = "thin_film is a height over a line or a plane, but the box has three axes."
            raise KeyProblem("", f"{problem} Give `shape` and `length` one or two.")


MODELS: dict[str, type[ModelKind]] = {
    "pfc": Pfc,
    "swift_hohenberg": SwiftHohenberg,
    "allen_cahn": AllenCahn,
    "cahn_hilliard": CahnHilliard,
    "two_mode_pfc": TwoModePfc,
    "nonlocal_pfc": NonlocalPfc,
    "xpfc": Xpfc,
    "thin_film": ThinFilm,
    "binary_pfc": BinaryPfc,
    "two_species": TwoSpecies,
    "custom": Custom,
}

RELEASED = {
    "pfc": "0b8ec793306b",
    "swift_hohenberg": "146d5073ec0d",
    "allen_cahn": "1f696b6be9f2",
    "cahn_hilliard": "088be2202912",
    "two_mode_pfc": "e4e5d2b3798a",
    "nonlocal_pfc": "7af800f35611",
    "xpfc": "f8f939c6ec68",
    "thin_film": "7ff51e249545",
    "binary_pfc": "95a40ad2f247",
    "two_species": "436803ed1d7e",
}
"""A digest of each built-in equation, at fixed values of its keys."""


def is_named_by_its_keys(kind: ModelKind) -> bool:
    """Whether the keys fix the equation. If Python code was added or edited, they do not."""
    return type(kind) is Custom or _is_as_released(kind.kind, type(kind), type(kind).build)


@functools.cache
def _is_as_released(name: str, kind: type[ModelKind], build: object) -> bool:
    return name in RELEASED and RELEASED[name] == _probe(name, kind)


def _probe(name: str, kind: type[ModelKind]) -> str:
    keys = {"kappa": 1.5, "q": 1.25, "r1": 0.5, "kernel": "1", "delta": 0.5}
    keys |= {"lattice": "square", "sigma": 0.25, "widths": (2, 4), "misfit": 0.125}
    model = kind.model_construct(kind=name, **keys).build(0.25, 0.375, 2)  # type: ignore[arg-type]
    return model.digest(Grid((8,), (8.0,)))[:12]
