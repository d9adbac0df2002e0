"""The names under which a run keeps the path over its saddle."""

from collections.abc import Sequence

import numpy as np

from pfc_core.grid import Field
from pfc_core.stepping.observers import Image
from pfc_core.stepping.outcome import OF_A_PATH

IMAGE = "image"
"""The dimension along the path."""
ALONG_THE_PATH = ("path_distance", "path_energy")


def path_field(name: str) -> str:
    return f"path_{name}"


def path_columns(images: Sequence[Image]) -> dict[str, Field]:
    """Their numbers. The solver has since reused their fields."""
    distances, energies = np.transpose([image[:2] for image in images]).copy()
    return dict(zip(ALONG_THE_PATH, (distances, energies), strict=True))


def path_names(fields: Sequence[str]) -> set[str]:
    """All that a search for a saddle adds to the results."""
    return {IMAGE, *ALONG_THE_PATH, *OF_A_PATH, *map(path_field, fields)}
