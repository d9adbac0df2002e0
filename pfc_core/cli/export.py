"""pfc export."""

import signal
from pathlib import Path

import click

from pfc_core.pipeline.signals import as_interrupt

ATOMS = (".extxyz", ".xyz", ".dump", ".lammpstrj")


@click.command()
@click.argument("source", type=click.Path(exists=True, path_type=Path))
@click.argument("target", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--time", type=float, help="The one snapshot for a .vti file, or for atoms.")
@click.option(
    "--atoms-at",
    type=click.Choice(["maxima", "minima"], case_sensitive=False),
    help="In 2D, which extremes of the first field are atoms, as a study's atoms_at says.",
)
def export(source: Path, target: Path, time: float | None, atoms_at: str | None) -> None:
    """Write a run (results/runs/ID.zarr) or a study (results/NAME) in another format.

    SOURCE may also be a result of simulate, saved with to_zarr or to_netcdf.
    TARGET's ending chooses it: .nc for NetCDF, and for ParaView .vti for one snapshot of a run,
    or .pvd for all of them. For OVITO, .extxyz (extended XYZ) and .dump (LAMMPS) hold the atoms
    of every snapshot. Each has its species, or in an alloy its concentration. The other formats
    hold every field.
    """
    if target.suffix not in (".nc", ".vti", ".pvd", *ATOMS):
        raise click.ClickException(f"{target} must end in .nc, .vti, .pvd, .extxyz or .dump.")
    if target.exists() and target.samefile(source):
        raise click.ClickException(f"{target} is the source too. Choose another name.")
    from pfc_core.store.replacing import replacing
    from pfc_core.study import formats

    target.parent.mkdir(parents=True, exist_ok=True)
    with as_interrupt(signal.SIGTERM, signal.SIGHUP), replacing(target) as new:
        if target.suffix == ".nc":
            formats.write_netcdf(source, new)
        elif target.suffix in ATOMS:
            from pfc_core.study.atom_files import write_atoms
            from pfc_core.study.sources import snapshots_of

            write_atoms(*snapshots_of(source, time, "A file of atoms"), new, atoms_at)
        else:
            formats.write_vtk(source, new, time)
    click.echo(f"Wrote {target}")
