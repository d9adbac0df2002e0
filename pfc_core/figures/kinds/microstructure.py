"""A two-dimensional crystal's orientations, and its defects over its field."""

from typing import Any

from pydantic import Field as Key

from pfc_core.config.keys.base import NonNegative, Several
from pfc_core.config.study import Study
from pfc_core.figures.draw.labels import counted, describe
from pfc_core.figures.draw.sheet import Page, Sheet
from pfc_core.figures.kinds.base import FigureKind, check_plane, check_times, spread

OF_ATOMS = "The marks are the atoms that do not have six neighbours."
OF_RINGS = "The lines are the honeycomb's bonds, and rings that do not have six atoms are filled."


class Microstructure(FigureKind):
    times: Several[NonNegative] = Key((), description="The snapshots to show. Without it, up to 3.")
    field: str | None = Key(
        None, description="The field under the defects, in grey. Without it, the first."
    )

    def check_page(self, page: Page, study: Study) -> None:
        check_plane(study)
        check_times(self.times, page, study, "times")

    def draw(self, sheet: Sheet) -> None:
        import matplotlib as mpl
        from matplotlib.cm import ScalarMappable
        from matplotlib.colors import Normalize

        from pfc_core.figures.draw import defects, panels, planes

        (run,) = sheet.runs
        grid, times = run.grid, self.times or spread(run.moments, most=3)
        shape = (2, len(times)) if len(times) > 1 else (1, 2)
        width = 5.9 / shape[1]
        figure = sheet.figure(7, shape[0] * (min(4, width * panels.aspect(grid)) + 0.25) + 0.9)
        axes = figure.subplots(*shape, sharex=True, sharey=True, squeeze=False)
        # A cyclic map, as 0° and 60° are one orientation. For squares it is 0° and 90°.
        colours, period = mpl.colormaps["twilight"].with_extremes(bad="w"), 60.0
        shown: list[tuple[Any, Any, float]] = []
        box = panels.extent(*map(run.grid_at, times))
        of_rings = False
        for t, above, below in zip(times, *axes.reshape(2, -1), strict=True):
            for ax in (above, below):
                ax.set(xlim=box[:2], ylim=box[2:], aspect="equal", xlabel="$x$", ylabel="$y$")
                ax.label_outer()
            above.set_title(when := describe(run.when(t)))
            if (phi := run.field(t, self.field)) is None or (atoms := run.atoms(t)) is None:
                panels.gap(above, run, box)
                panels.gap(below, run, box)
                continue
            places = atoms.dislocations
            above.set_title(f"{when}: {counted(len(atoms.grain_volumes()), 'grain')}")
            below.set_title("" if places is None else counted(len(places), "dislocation"))
            shown.append((above, planes.thinned(atoms.orientation_map()), t))
            period = max(period, atoms.period)
            grey: dict[str, Any] = {"cmap": "gray", "norm": Normalize(*panels.limits([phi]))}
            grey["alpha"] = 0.15 if atoms.is_a_network else 0.4
            panels.picture(below, panels.plane(phi, 2048), run.grid_at(t), None, **grey)
            defects.mark(below, atoms, 72 * width * atoms.wavelength / max(grid.length))
            of_rings |= atoms.is_a_network
        angles = ScalarMappable(Normalize(0, period), colours)
        for ax, orientations, t in shown:
            panels.picture(ax, angles.to_rgba(orientations), run.grid_at(t))
        strip = axes.reshape(2, -1)[0, -1].inset_axes((1.04, 0, 0.05, 1))
        figure.colorbar(angles, cax=strip, label="orientation (°)", ticks=range(0, 121, 15))
        handles = defects.legend(of_rings)
        figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
        sheet.told.append(OF_RINGS if of_rings else OF_ATOMS)
        sheet.save(figure)
