"""pfc export."""

from pathlib import Path

import click


@click.command()
@click.argument("source", type=click.Path(exists=True, file_okay=False, path_type=Path))
@click.argument("target", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--time", type=float, help="The snapshot for a .vti file, if not the last.")
def export(source: Path, target: Path, time: float | None) -> None:
    """Write a run (results/runs/ID.zarr) or a study (results/NAME) in another format.

    TARGET's ending chooses it: .nc for NetCDF, and for ParaView .vti for one snapshot of a run,
    or .pvd for all of them.
    """
    if target.suffix not in (".nc", ".vti", ".pvd"):
        raise click.ClickException(f"{target} must end in .nc, .vti or .pvd.")
    from pfc_core.study import formats

    target.parent.mkdir(parents=True, exist_ok=True)
    if target.suffix == ".nc":
        formats.write_netcdf(source, target)
    else:
        formats.write_vtk(source, target, time)
    click.echo(f"Wrote {target}")
