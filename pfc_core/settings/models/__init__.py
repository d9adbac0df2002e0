"""The models that a study can name."""

from pfc_core.settings.models.base import ModelKind
from pfc_core.settings.models.crystals import NonlocalPfc, Pfc, SwiftHohenberg, TwoModePfc
from pfc_core.settings.models.phase_fields import AllenCahn, CahnHilliard

MODELS: dict[str, type[ModelKind]] = {
    "pfc": Pfc,
    "swift_hohenberg": SwiftHohenberg,
    "allen_cahn": AllenCahn,
    "cahn_hilliard": CahnHilliard,
    "two_mode_pfc": TwoModePfc,
    "nonlocal_pfc": NonlocalPfc,
}
