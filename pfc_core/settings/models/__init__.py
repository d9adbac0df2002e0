"""The models that a study can name."""

import functools

from pfc_core.settings.mesh import Mesh
from pfc_core.settings.models.base import ModelKind
from pfc_core.settings.models.crystals import NonlocalPfc, Pfc, SwiftHohenberg, TwoModePfc
from pfc_core.settings.models.custom import Custom
from pfc_core.settings.models.phase_fields import AllenCahn, CahnHilliard

MODELS: dict[str, type[ModelKind]] = {
    "pfc": Pfc,
    "swift_hohenberg": SwiftHohenberg,
    "allen_cahn": AllenCahn,
    "cahn_hilliard": CahnHilliard,
    "two_mode_pfc": TwoModePfc,
    "nonlocal_pfc": NonlocalPfc,
    "custom": Custom,
}

RELEASED = {
    "pfc": "7aede2ca9087",
    "swift_hohenberg": "216e4af3bcc5",
    "allen_cahn": "5e4918e70d1e",
    "cahn_hilliard": "2cbb5cd65837",
    "two_mode_pfc": "3e0d6ebd74ea",
    "nonlocal_pfc": "df229d13d3d3",
}
"""A digest of each built-in equation, at fixed values of its keys."""


def is_named_by_its_keys(kind: ModelKind) -> bool:
    """Whether the keys fix the equation. If Python code was added or edited, they do not."""
    return type(kind) is Custom or _is_as_released(kind.kind, type(kind), type(kind).build)


@functools.cache
def _is_as_released(name: str, kind: type[ModelKind], build: object) -> bool:
    return name in RELEASED and RELEASED[name] == _probe(name, kind)


def _probe(name: str, kind: type[ModelKind]) -> str:
    # Binary fractions, so that no machine rounds the coefficients differently.
    keys = {"kappa": 1.5, "q": 1.25, "r1": 0.5, "kernel": "1"}
    model = kind.model_construct(kind=name, **keys).build(0.25, 0.375, 2)  # type: ignore[arg-type]
    return model.digest(Mesh((8,), (8.0,)))[:12]
