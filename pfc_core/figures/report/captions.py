"""What each figure shows, in words."""

from collections.abc import Iterator, Mapping
from typing import Any

from pfc_core.figures.draw.labels import field_text
from pfc_core.figures.draw.sheet import Drawn
from pfc_core.figures.kinds.base import FigureKind

SHOWS = {
    "snapshots": "The {fields}.",
    "energy": "The free energy E as the run goes on.",
    "pattern_grid": "The {fields} of each run, all on one scale.",
    "convergence": "The error of the final {fields} as the {refined} is refined.",
    "volume": "The 3D field, {views}.",
    "atoms": "The atoms of the 3D field, coloured {views}.",
    "phase_diagram": "The phase in which each run ends.",
    "phase_energies": "The energy of each ideal phase above the liquid's, with the runs as points.",
    "microstructure": "The crystal's orientation, and its defects.",
    "grain_size": "The mean size of the grains against time.",
    "distribution": "The distribution of {of}.",
    "dislocation_tracks": "The track of each dislocation, coloured by time.",
    "coarsening": "The film's roughness, slope and energy against time.",
    "measure": "The measured {y} against {x}.",
    "nucleation": "Each run's crystalline fraction, and the share of the runs still liquid.",
    "path": "The energy along the path over the saddle, and the {fields} at the marked points.",
    "read_shockley": "The grain boundary's energy against its angle.",
    "stress_strain": "The stress against the strain, with the modulus, the yield and the flow.",
    "strain_map": "The crystal's local {views}, by component.",
    "animation": "The {fields} in time, beside its energy.",
    "stability_map": "For each τ and β, whether the run was certified, gained energy or diverged.",
    "work_precision": "Each run's error against its cost in Fourier transforms.",
}
"""What every figure of a kind shows. As it is drawn, it tells its `Sheet` of any other parts."""
VIEWS = {
    "isosurface": "as a surface of constant {field}",
    "slices": "as slices",
    "surface": "on the faces of its box",
    "structure": "by their crystal structure",
    "grain": "by their grain",
}


def captions(figure: FigureKind, drawn: Drawn) -> Iterator[tuple[str, str]]:
    """The file of each of the page's pictures, and its caption."""
    keys: Mapping[str, Any] = figure.model_dump()
    page, told, shown = drawn
    symbols = list(map(field_text, shown))
    listed = " and ".join(filter(None, [", ".join(symbols[:-1]), *symbols[-1:]]))
    views = " and ".join(VIEWS.get(view, view) for view in keys.get("views", ()))
    first = [*page.keys, ""][0]
    x = keys.get("x") or first
    shows = SHOWS[figure.kind].format(
        x="time" if x == "t" else x,
        y=", ".join(keys["y"]) if figure.kind == "measure" else "",
        of=", ".join(keys.get("of", ())),
        refined="mesh" if first == "shape" else "step",
        views=views.format(field=listed),
        fields=f"field{'s' * (len(symbols) > 1)} {listed}",
    )
    caption = figure.caption or " ".join([shows, *told])
    for ending in (end for end in figure.outputs if end.endswith((".png", ".gif"))):
        yield figure.stem(page) + ending, caption + " As a table." * ending.startswith("_table")
