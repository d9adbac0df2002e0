"""An alloy's equilibrium phases, over its mean concentration and one other key.

A run is a closed box, so what lies under its label is the section of the whole diagram at its mean
density. The phases differ in density, so in that section three of them coexist over a region.
"""

import itertools
import json
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from pfc_core.config.equation import Equation
from pfc_core.config.keys.dotted import without_field
from pfc_core.config.keys.model_kind import ModelKind
from pfc_core.crystals.alloy_cells import LIQUID
from pfc_core.crystals.alloy_diagram import AlloyDiagram, Layer
from pfc_core.crystals.alloy_phases import allowed_range
from pfc_core.crystals.alloy_sections import Region
from pfc_core.crystals.equilibrium import phases_in
from pfc_core.crystals.isotropy import is_isotropic
from pfc_core.crystals.lattices import HONEYCOMB, LATTICES, pattern_of
from pfc_core.figures.draw.labels import rounded, symbol
from pfc_core.figures.draw.phase_marks import (
    LOOKS,
    TINT,
    in_legend,
    is_honeycomb,
    phases_of,
    remark,
)
from pfc_core.grid import Field, Grid
from pfc_core.models.free_energy import FreeEnergy
from pfc_core.models.roles import second_species
from pfc_core.study.view import RunView

SAMPLES = 17
OFF_DENSITY, OFF_CONCENTRATION = 0.002, 0.02
"""How far a run's means may be from those that it is drawn at. The second is a part of the axis."""
USUAL_LATTICES = ("stripes", "triangular", "bcc")
LINES: dict[str, dict[str, Any]] = {
    "liquidus": {"linewidth": 1.2, "linestyle": "-"},
    "solidus": {"linewidth": 0.9, "linestyle": (0, (4, 1.5))},
    "solvus": {"linewidth": 0.9, "linestyle": (0, (5, 1.3, 1, 1.3))},
    "": {"linewidth": 0.4, "linestyle": "-"},
}
"""A line without a name is known by the regions on its two sides."""
EUTECTIC: dict[str, Any] = {"marker": "*", "markersize": 9, "color": "k", "linestyle": ""}
EUTECTIC |= {"markeredgecolor": "w", "markeredgewidth": 0.4}
UNKNOWN: dict[str, Any] = {"facecolor": "none", "edgecolor": "0.7", "hatch": "xxx", "linewidth": 0}


class _NotDrawnError(Exception):
    """Its text says why."""


class _Frame(NamedTuple):
    """The part of the axes for which the equilibria are worked out."""

    samples: Field
    """Of the mean concentration."""
    value: Callable[[Field], Field]
    """The other key's, at heights from 0 to 1."""
    is_turned: bool
    """Whether the concentration runs upward."""

    def points(self, concentrations: Any, heights: Any) -> Field:
        concentrations, heights = np.broadcast_arrays(concentrations, heights)
        columns = [concentrations, self.value(heights)]
        return np.column_stack(columns[::-1] if self.is_turned else columns)


def is_an_alloy(runs: Sequence[RunView]) -> bool:
    """Whether the runs have two fields, of which the second is not a species like the first."""
    kind = runs[0].model()
    return bool(kind and not kind.shares_psi0 and all(len(run.fields) == 2 for run in runs))


def draw(ax: Axes, runs: Sequence[RunView], keys: Sequence[str]) -> list[Artist]:
    """Returns the legend's entries."""
    try:
        family = _Family(runs, keys)
        frame = family.frame(ax)
    except _NotDrawnError as reason:
        return [remark(f"Equilibria are not drawn, as {reason}.")]
    lattices = _lattices(runs, family.kind)
    diagram = AlloyDiagram(
        lambda at: family.at(float(frame.value(np.array(at)))), lattices, frame.samples
    )
    if not (layers := diagram.layers()):
        return [remark("Equilibria are missing, as the search for them failed.")]
    _crop(ax, frame, [float(run.setting(family.concentration_key)) for run in runs])
    names = {"triangular": HONEYCOMB.name} if is_honeycomb(runs) else {}
    handles = [*_tints(ax, frame, layers, names), *_lines(ax, frame, layers)]
    handles.insert(0, Patch(label=f"In equilibrium{family.held}:", visible=False))
    if eutectics := list(diagram.eutectics()):
        places = frame.points(*np.transpose(eutectics))
        ax.plot(
            *places.T, label="eutectic point", zorder=4.5, scalex=False, scaley=False, **EUTECTIC
        )
        handles.append(Line2D([], [], label="eutectic point", **EUTECTIC))
    handles += _gaps(ax, frame, layers)
    compared = ", ".join(names.get(name, name) for name in [*lattices, LIQUID])
    if diagram.has_misfit:
        has_solvus = any(handle.get_label() == "solvus" for handle in handles)
        subject = "The solvus is" if has_solvus else "Two solids are"
        handles.append(remark(f"{subject} incoherent: each solid keeps its own spacing"))
    return [*handles, remark(f"Phases compared: {compared}")]


def _crop(ax: Axes, frame: _Frame, concentrations: Sequence[float]) -> None:
    """Past the ends of a logarithm's domain, a blank would pass for the liquid."""
    both = [*frame.samples, *concentrations]
    axis = ax.yaxis if frame.is_turned else ax.xaxis
    # A little room keeps the ticks at the domain's ends.
    room = 1e-3 * np.ptp(both) * (axis.get_scale() == "linear")
    low, high = np.clip([min(both) - room, max(both) + room], *axis.get_view_interval())
    ax.set(**{"ylim" if frame.is_turned else "xlim": (low, high)})


class _Family:
    """The models along the axis that is not the concentration's."""

    def __init__(self, runs: Sequence[RunView], keys: Sequence[str]) -> None:
        self._runs, first = runs, runs[0]
        density_key, self.concentration_key = (f"psi0.{name}" for name in first.fields)
        if self.concentration_key not in keys:
            raise _NotDrawnError(f"neither axis is {symbol(self.concentration_key)}")
        self._is_turned = keys[1] == self.concentration_key
        self._key = keys[0 if self._is_turned else 1]
        if self._key == density_key:
            self._key = "psi0"
        is_known = self._key in ("eps", "r", "psi0") or self._key.startswith("model.")
        if not is_known or "mobility" in self._key or not self._are_numbers(keys):
            raise _NotDrawnError("the other axis is not a number in the free energy")
        if not all(run.is_plain for run in runs):
            raise _NotDrawnError("the runs have noise, a potential or a key that varies")
        others = {"eps", "r", "psi0", *(key for key in first.values if key.startswith("model"))}
        is_shared = all(
            r.setting(k) == first.setting(k) for r in runs for k in others - {self._key}
        )
        if not (kind := first.model()) or not is_shared:
            raise _NotDrawnError("the runs differ in more than the two axes")
        self.kind: ModelKind = kind
        self._check_energy()

    @property
    def held(self) -> str:
        """Words for the density at which the diagram is cut, unless that is an axis."""
        if self._key == "psi0":
            return ""
        density = rounded(float(self._runs[0].setting("psi0")))
        return f" at {symbol(f'psi0.{self._runs[0].fields[0]}')} = {density}"

    def at(self, value: float) -> tuple[FreeEnergy, float]:
        """The energy and the mean density, at a value of the other key."""
        first, kind = self._runs[0], self.kind
        eps, r, density = (
            value if key == self._key else float(first.setting(key) or 0)
            for key in ("eps", "r", "psi0")
        )
        if self._key.startswith("model."):
            kind = type(kind).parse(kind.model_dump() | {self._key.removeprefix("model."): value})
        dimensions = len(first.grid.shape)
        means = density, float(first.setting(self.concentration_key))
        point = Grid((1,) * dimensions, (1.0,) * dimensions)
        return Equation(kind, eps, r, 0.0, point, 0.0, means).build(), density

    def frame(self, ax: Axes) -> _Frame:
        across, along = (ax.yaxis, ax.xaxis) if self._is_turned else (ax.xaxis, ax.yaxis)
        ends = along.get_view_interval()
        allowed = allowed_range(
            *self.at(self._runs[0].setting(self._key)), *across.get_view_interval()
        )
        if not allowed.size:
            raise _NotDrawnError("the energy's logarithms allow none of these concentrations")
        self._check_means(float(np.ptp(allowed)))

        def spread(scale: str, ends: Any, shares: Field) -> Field:
            if scale == "log":
                return np.asarray(ends[0] * (ends[1] / ends[0]) ** shares)
            return np.asarray(ends[0] + (ends[1] - ends[0]) * shares)

        samples = spread(across.get_scale(), allowed, np.linspace(0, 1, SAMPLES))
        return _Frame(samples, lambda at: spread(along.get_scale(), ends, at), self._is_turned)

    def _are_numbers(self, keys: Sequence[str]) -> bool:
        values = (run.values[key] for run in self._runs for key in keys)
        return all(
            isinstance(value, float | int) and not isinstance(value, bool) for value in values
        )

    def _check_energy(self) -> None:
        for value in {float(run.setting(self._key)) for run in self._runs}:
            energy = self.at(value)[0]
            if energy.varying:
                raise _NotDrawnError("the energy varies in place or time")
            if not energy.conserves_mass or any(map(energy.is_height, range(2))):
                raise _NotDrawnError("the fields are not a conserved density and concentration")
            if not is_isotropic(energy):
                raise _NotDrawnError("the energy is not isotropic")
            if second_species(energy) is not None:
                raise _NotDrawnError("the second field may form a lattice of its own")

    def _check_means(self, width: float) -> None:
        for run in (run for run in self._runs if not run.diverged):
            density, concentration = run.setting("psi0"), run.setting(self.concentration_key)
            if (
                density is None
                or abs(run.value("density") - density) > OFF_DENSITY
                or abs(run.value(f"density_{run.fields[1]}") - concentration)
                > OFF_CONCENTRATION * width
            ):
                raise _NotDrawnError("the runs' means are not those of psi0")


def _lattices(runs: Sequence[RunView], kind: ModelKind) -> list[str]:
    """The usual ones, the model's own, and any that a run starts from or ends in."""
    named = {*USUAL_LATTICES, kind.own_lattice}
    for run in runs:
        named |= {*phases_of(run), *_initial_lattices(run)}
    patterns = {pattern_of(name).name for name in LATTICES if name in named}
    return [name for name in phases_in(len(runs[0].grid.shape)) if name in patterns]


def _initial_lattices(run: RunView) -> list[str]:
    own = [value for key, value in run.values.items() if without_field(key) == "initial.lattice"]
    shared = str(run.setting("initial"))
    own += [json.loads(shared).get("lattice")] if shared.startswith("{") else []
    return list(map(str, own))


def _tints(
    ax: Axes, frame: _Frame, layers: Sequence[Layer], names: dict[str, str]
) -> Iterator[Artist]:
    outlines = defaultdict(list)
    for layer in layers:
        for region, (low, high) in zip(layer.regions, itertools.pairwise(layer.edges), strict=True):
            sides = frame.points(low, layer.heights), frame.points(high, layer.heights)[::-1]
            outlines[tuple(names.get(name, name) for name in region)].append(np.vstack(sides))
    for region in sorted(outlines.keys() - {(LIQUID,)}, key=lambda each: (len(each), each)):
        label, colour = _in_words(region), _colour(region)
        # An edge of the same colour hides the seam between two layers.
        look: dict[str, Any] = {"facecolor": colour, "edgecolor": colour, "linewidth": 0.3}
        tint = PolyCollection(outlines[region], label=label, zorder=0.5, **look)
        ax.add_collection(tint, autolim=False)
        yield Patch(label=in_legend(label), **look)


def _in_words(region: Region) -> str:
    counts = {1: "{}", 2: "lean and rich {}", 3: "three forms of {}"}
    return " + ".join(counts[count].format(name) for name, count in Counter(region).items())


def _colour(region: Region) -> tuple[float, ...]:
    """A lattice has its own tint, which is stronger for two solids. A liquid makes it grey."""
    solids = np.array([to_rgb(LOOKS[name][0]) for name in region if name != LIQUID])
    if not solids.size:
        return to_rgb("#E4DFF0")
    if region[-1] != LIQUID:
        return tuple(1 - TINT * len(solids) * (1 - solids.mean(axis=0)))
    grey = 0.86 if len(region) == 2 else 0.68
    share = 0.0 if region == ("triangular", LIQUID) else 0.12
    return tuple((1 - share) * grey + share * solids.mean(axis=0))


def _line_between(one: Region, other: Region) -> str:
    fewer, more = sorted([one, other], key=len)
    if set(fewer) == {LIQUID} and set(more) != {LIQUID}:
        return "liquidus"
    if len(fewer) == 1 and len(more) == 2 and fewer != (LIQUID,):
        return "solidus" if LIQUID in more else "solvus" if more == 2 * fewer else ""
    return ""


def _lines(ax: Axes, frame: _Frame, layers: Sequence[Layer]) -> Iterator[Artist]:
    pieces: dict[str, list[Field]] = defaultdict(list)
    for layer in layers:
        for pair, edge in zip(itertools.pairwise(layer.regions), layer.edges[1:], strict=False):
            pieces[_line_between(*pair)].append(np.column_stack([edge, layer.heights]))
    for lower, upper in itertools.pairwise(layers):
        if (height := lower.heights[-1]) == upper.heights[0]:
            tops, bottoms = lower.edges[:, -1], upper.edges[:, 0]
            for ends in itertools.pairwise(np.unique([*tops, *bottoms])):
                below = lower.regions[np.searchsorted(tops, ends[1]) - 1]
                above = upper.regions[np.searchsorted(bottoms, ends[1]) - 1]
                if below != above:
                    pieces[_line_between(below, above)].append(
                        np.column_stack([ends, [height] * 2])
                    )
    for name, look in LINES.items():
        if pieces[name]:
            lines = [frame.points(*line.T) for line in _joined(pieces[name])]
            drawn = LineCollection(lines, label=name, color="k", zorder=2, **look)
            ax.add_collection(drawn, autolim=False)
            if name:
                yield Line2D([], [], label=name, color="k", **look)


def _joined(pieces: Sequence[Field]) -> list[Field]:
    """Those that share an end become one line, so that its dashes are even."""
    lines: list[Field] = []
    for line in pieces:
        for _ in range(2):
            line = line[::-1]
            for number, other in enumerate(lines):
                if meets := [way for way in (other, other[::-1]) if (way[0] == line[-1]).all()]:
                    line = np.vstack([line, meets[0][1:]])
                    del lines[number]
                    break
        lines.append(line)
    return lines


def _gaps(ax: Axes, frame: _Frame, layers: Sequence[Layer]) -> list[Artist]:
    """Hatches the heights at which nothing is known."""
    ends = np.reshape([0, *(h for layer in layers for h in layer.heights[[0, -1]]), 1], (-1, 2))
    corners = frame.samples[[0, -1, -1, 0]]
    gaps = [frame.points(corners, gap.repeat(2)) for gap in ends if gap[0] < gap[1]]
    if not gaps:
        return []
    label = "equilibrium not known, as the search failed"
    ax.add_collection(PolyCollection(gaps, label=label, zorder=0.5, **UNKNOWN), autolim=False)
    return [Patch(label=in_legend(label), **UNKNOWN)]
