"""Two fields in one picture: an alloy's density and concentration, or two species."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.ticker import MaxNLocator

from pfc_core.figures.draw.labels import field_symbol
from pfc_core.figures.draw.planes import limits
from pfc_core.grid import Field
from pfc_core.study.view import Pair

HUES = np.array([to_rgb(colour) for colour in ("#3FA9FF", "#D9D9D9", "#FF9A1F")])
"""From lean to rich. Blue and orange survive colour blindness."""
SPECIES = np.array([(1.0, 0.55, 0.05), (0.0, 0.55, 1.0)])
DARKEST = 0.3
"""The brightness of an alloy's lowest density, at which its hue must still show."""


class Blend:
    """Colours for pictures that are indexed [x, y, field]."""

    def __init__(self, pair: Pair, pictures: Sequence[Field]) -> None:
        self._pair = pair
        self._limits = np.array([limits(each[..., n] for each in pictures) for n in (0, 1)])

    def colours(self, picture: Field) -> Field:
        low, high = self._limits.T
        parts = np.clip((picture - low) / (high - low), 0, 1)
        if self._pair.are_species:  # the squares keep the ground between the atoms dark
            return np.asarray(np.minimum(parts**2 @ SPECIES, 1))
        hue = np.stack([np.interp(parts[..., 1], (0, 0.5, 1), own) for own in HUES.T], axis=-1)
        return np.asarray(hue * (DARKEST + (1 - DARKEST) * parts[..., :1] ** 0.6))

    def draw_key(self, ax: Axes) -> None:
        """The first field runs across it, and the second up."""
        across, up = (np.linspace(low, high, 64) for low, high in self._limits)
        key = self.colours(np.stack(np.meshgrid(across, up), axis=-1))
        ax.imshow(key, origin="lower", extent=tuple(self._limits.ravel()), aspect="auto")
        ends = [f"{end:.2g}".replace("-", "−") for end in self._limits[0]]
        ax.set_xticks(self._limits[0], ends, rotation=90)
        ax.yaxis.set(
            major_locator=MaxNLocator("auto", steps=[1, 2, 5, 10]),
            ticks_position="right",
            label_position="right",
        )
        ax.set_title(field_symbol(self._pair.names[0]), pad=4)
        ax.set_ylabel(field_symbol(self._pair.names[1]))
        ax.tick_params(top=False, left=False, right=True, direction="out")
        ax.minorticks_off()


def caption(pair: Pair) -> str:
    if pair.are_species:
        return "The first species is orange, and the second blue."
    return "The density sets the brightness, and the concentration the hue."
