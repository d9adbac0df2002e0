"""Builds study.zarr from run stores, a few megabytes at a time."""

import functools
import json
import math
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from zarr.codecs import Crc32cCodec, ZstdCodec

from pfc_core.config.attributes import is_setting, model_keys
from pfc_core.config.keys.dotted import flat_key
from pfc_core.config.keys.parameters import DERIVED, is_parameter
from pfc_core.config.sweep import CASE, Sweep, as_text
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.grid import Field
from pfc_core.models.inertia import velocity_names
from pfc_core.stepping.observers import IMAGES
from pfc_core.stepping.outcome import PATH_NUMBERS, REMARKS, REPORTED
from pfc_core.store.boxes import box_names
from pfc_core.store.field_names import OWN_FIELDS, USUAL, field_mark, field_names, fields_attribute
from pfc_core.store.history import dimensions
from pfc_core.store.path import ALONG_THE_PATH, IMAGE, path_field
from pfc_core.store.ripples import IN_TIME, RIPPLES, ripples_at
from pfc_core.store.run import FORMAT_VERSION, StoredRun, fields_of, snapshot_times, versions
from pfc_core.study.lazy import SLAB, from_stores, in_slabs
from pfc_core.study.sample import SAMPLE, sample_shape


def gather(sweep: Sweep, runs: Sequence[StoredRun], most_points: int | None = None) -> xr.Dataset:
    """The study as a lazy dataset. Where runs differ in size, NaN fills up the smaller."""
    outcomes = [run.outcome for run in runs]
    grids = [run.grid for run in runs]
    dims, axes = tuple(sweep.axes), grids[0].axes
    times = snapshot_times(runs)
    largest = tuple(np.max([grid.shape for grid in grids], axis=0).tolist())
    steps = 1 + max(outcome.steps for outcome in outcomes)

    each = functools.partial(on_sweep, sweep)
    lazy = functools.partial(from_stores, runs, sweep.shape)
    blank = np.array(np.nan, max(run.attributes["precision"] for run in runs))
    fields = fields_of(runs)
    variables: dict[str, Any] = {}
    velocities = tuple(dict.fromkeys(name for run in runs for name in run.velocities))
    for name in fields + velocities:
        if most_points or math.prod(largest) > 8 * SLAB:
            values = in_slabs(runs, sweep.shape, name, times, largest, blank)
        else:
            values = lazy(functools.partial(_snapshots, name, times), len(times), largest, blank)
        variables[name] = xr.Variable((*dims, "t", *axes), values, field_mark(name))
    histories = [run.histories for run in runs]
    for name in dict.fromkeys(name for kept in histories for name in kept):
        longest = (steps, *np.max([h[name] for h in histories if name in h], axis=0).tolist()[1:])
        values = lazy(functools.partial(_history, name), 1, longest, np.array(np.nan))
        variables[name] = ((*dims, *dimensions(len(longest))), values.squeeze(len(dims)))
    variables["run"] = each([run.attributes["run"] for run in runs])
    for name in REPORTED:
        variables[name] = each([getattr(outcome, name) for outcome in outcomes])
    for name in REMARKS:
        if any(remarks := [getattr(outcome, name) or "" for outcome in outcomes]):
            variables[name] = each(remarks)
    if any(run.has_path for run in runs):
        variables |= _paths(sweep, runs, largest)
    if any(run.fields != fields for run in runs):
        variables[OWN_FIELDS] = each([",".join(run.fields) for run in runs])
    variables["t_final"] = each([run.attributes["t_end"] for run in runs])
    variables["box"] = each([grid.length for grid in grids], "axis")
    variables["points"] = each([grid.shape for grid in grids], "axis")

    if most_points:
        samples = [sample_shape(grid, most_points) for grid in grids]
        variables[SAMPLE] = each(samples, "axis")
        variables["sampled_part"] = each(
            [math.prod(s) / g.size for s, g in zip(samples, grids, strict=True)]
        )

    coords: dict[str, Any] = {key: _array(values) for key, values in sweep.axes.items()}
    coords |= {key: (CASE, _array(values)) for key, values in sweep.cases.items()}
    coords |= {"t": times, "axis": _array(axes)}
    if any("misorientation" in run.attributes for run in runs):
        variables["misorientation"] = each([run.attributes.get("misorientation") for run in runs])
    if any(polarities := [run.attributes.get(ATOMS_AT, "") for run in runs]):
        variables[ATOMS_AT] = each(polarities)
        for name in fields if len(set(polarities)) == 1 else ():
            variables[name].attrs[ATOMS_AT] = polarities[0]
    if deformed := any(run.deformed for run in runs):
        boxes = np.array([run.boxes_at(times) for run in runs])
        coords |= {
            name: each(list(boxes[..., n]), "t") for n, name in enumerate(box_names(len(axes)))
        }
    if any(IN_TIME in run.attributes for run in runs):
        coords[RIPPLES] = each(
            [[ripples_at(run.attributes, t) for t in times] for run in runs], "t"
        )
    elif any(RIPPLES in run.attributes for run in runs):
        coords[RIPPLES] = each([ripples_at(run.attributes, None) for run in runs])
    derived = _derived(runs, sweep) if any(map(is_parameter, sweep.keys)) else {}
    variables |= {key: each(values) for key, values in derived.items()}
    if len(set(grids)) == 1:
        for name in fields + velocities if deformed else ():
            variables[name].attrs["box"] = list(grids[0].length)
        coords |= dict(zip(axes, grids[0].points(), strict=True))
    attributes = {"format_version": FORMAT_VERSION, "versions": versions(), **_shared(runs, sweep)}
    attributes |= fields_attribute(fields) | ({DERIVED: list(derived)} if derived else {})
    return xr.Dataset(variables, coords, attributes).set_coords("time")


def _paths(sweep: Sweep, runs: Sequence[StoredRun], largest: tuple[int, ...]) -> dict[str, Any]:
    """What the searches for a saddle found."""
    found = {
        name: on_sweep(sweep, [run.attributes.get(name, np.nan) + 0.0 for run in runs])
        for name in PATH_NUMBERS
    }
    if any(doubts := [run.attributes.get("path_doubt", "") for run in runs]):
        found["path_doubt"] = on_sweep(sweep, doubts)
    for name in ALONG_THE_PATH:
        values = [run.read(name) if run.has_path else np.full(IMAGES, np.nan) for run in runs]
        found[name] = on_sweep(sweep, values, IMAGE)
    for name in fields_of(runs):
        reader = functools.partial(_images, name)
        images = from_stores(runs, sweep.shape, reader, IMAGES, largest, np.array(np.nan))
        found[path_field(name)] = xr.Variable((*sweep.axes, IMAGE, *runs[0].grid.axes), images)
    return found


def _images(name: str, run: StoredRun, wanted: slice) -> list[Field]:
    numbers = range(IMAGES)[wanted] if run.has_path and name in run.fields else ()
    return [run.read(path_field(name), number) for number in numbers]


def on_sweep(sweep: Sweep, values: Sequence[Any], *more: str) -> xr.Variable:
    """A value for each run, or an array along the dimensions `more`."""
    array = _array(values)
    return xr.Variable((*sweep.axes, *more), array.reshape(sweep.shape + array.shape[1:]))


def write(study: xr.Dataset, path: Path) -> None:
    checksum, zstd = Crc32cCodec(), ZstdCodec(level=1)
    fields = field_names(study.attrs)
    fields += (*velocity_names(fields), *map(path_field, fields))
    # Fields barely compress, so they get a checksum and no compressor.
    encoding = {
        name: {"compressors": [checksum] if name in fields else [zstd, checksum]}
        for name in study.variables
    }
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        # With every chunk written, a missing one is known to be lost.
        study.to_zarr(path, mode="w", encoding=encoding, zarr_format=3, write_empty_chunks=True)


def _array(values: Sequence[Any]) -> np.ndarray[Any, Any]:
    if isinstance(values[0], str):
        return np.array(values, dtype=object)  # Zarr 3 specifies no fixed-width text
    return np.array([np.nan if value is None else value for value in values])


def _shared(runs: Sequence[StoredRun], sweep: Sweep) -> Mapping[str, Any]:
    """The settings that all runs have in common. Of the model, that may be some of its keys."""
    shared = _common([run.attributes for run in runs])
    shared = {k: v for k, v in shared.items() if is_setting(k) and k not in sweep.keys}
    models = dict.fromkeys(run.attributes["model"] for run in runs)
    if "model" not in shared and (keys := _common(each := list(map(model_keys, models)))):
        if all(run.fields != USUAL for run in runs) and all("mobility" in own for own in each):
            keys["mobility"] = _common([own["mobility"] for own in each])  # it is by field
        shared["model"] = json.dumps(keys)
    return shared


def _derived(runs: Sequence[StoredRun], sweep: Sweep) -> dict[str, list[Any]]:
    """The keys of the equation and the step that vary only because parameters do."""
    each: list[dict[str, Any]] = []
    for attributes in (run.attributes for run in runs):
        keys = {k: attributes.get(k, 0.0) for k in ("eps", "r", "potential", "thermal_noise")}
        keys |= {k: attributes.get(k) for k in ("psi0", "tau")}
        keys |= {k: value for k, value in attributes.items() if k.startswith("psi0.")}
        each.append(keys | {f"model.{k}": v for k, v in model_keys(attributes["model"]).items()})
    swept = {flat_key(key, runs[0].fields) for key in sweep.keys}.union(sweep.keys)
    columns: dict[str, list[Any]] = {
        key: [keys.get(key) for keys in each] for key in each[0] if key not in swept
    }
    return {
        key: list(map(as_text, values)) if str in map(type, values) else values
        for key, values in columns.items()
        if key != "model.kind"
        and {list, dict}.isdisjoint(map(type, values))
        and len(set(values)) > 1
    }


def _common(all_keys: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    return {k: v for k, v in all_keys[0].items() if all(keys.get(k) == v for keys in all_keys)}


def _history(name: str, run: StoredRun, wanted: slice) -> list[Field]:
    return [run.read(name)] if name in run.histories else []


def _snapshots(
    name: str, times: Sequence[float], run: StoredRun, wanted: slice
) -> list[Field | None]:
    return list(run.snapshots(times[wanted], name=name))
