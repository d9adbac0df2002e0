"""Datasets that a user holds, in the form that the figures take."""

import contextlib
import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from pfc_core.config.attributes import stored_keys
from pfc_core.config.keys.dotted import RUN_KEYS, is_field_key
from pfc_core.config.keys.initial_kinds import START_KEYS
from pfc_core.config.keys.parameters import is_parameter
from pfc_core.config.measures import MeasureKeys
from pfc_core.config.run import RunSettings
from pfc_core.config.study import Study
from pfc_core.config.sweep import CASE, NAME, Sweep
from pfc_core.crystals.lattices import ATOMS_AT
from pfc_core.errors import KeyProblem, SettingsError, StoreError
from pfc_core.grid import Array
from pfc_core.measures.catalogue import all_variables
from pfc_core.measures.record import IN_TIME
from pfc_core.stepping.observers import IMAGES
from pfc_core.store.field_names import USUAL, field_names, fields_in
from pfc_core.store.path import IMAGE
from pfc_core.store.run import StoredRun
from pfc_core.study.assemble import gather
from pfc_core.study.measure import measures
from pfc_core.study.measured import Stored
from pfc_core.study.sample import SAMPLE, SampledRun


class HeldRun(StoredRun):
    """A run's dataset, read as its store would be."""

    def __init__(self, run: xr.Dataset) -> None:
        self._run = run = run if "t" in run.dims else run.expand_dims("t")
        self.attributes = {key: _as_stored(key, value) for key, value in run.attrs.items()}
        self.attributes["snapshots"] = run["t"].values.tolist()
        self.attributes["t_end"] = self.attributes["snapshots"][-1]
        self.histories = {
            str(name): list(variable.shape[-1 - ("stage" in variable.dims) :])
            for name, variable in run.variables.items()
            if "step" in variable.dims
        }

    @property
    def velocities(self) -> tuple[str, ...]:
        return tuple(name for name in super().velocities if name in self._run)

    @property
    def has_path(self) -> bool:
        return super().has_path and self._run.sizes.get(IMAGE) == IMAGES

    def read(self, name: str, row: int | None = None, within: Sequence[slice] = ()) -> Array:
        variable = self._run.variables[name]
        if name in self.histories:
            return variable.values.reshape(self.histories[name])
        return np.atleast_1d((variable if row is None else variable[row, *within]).values)


def _as_stored(key: str, value: Any) -> Any:
    """NetCDF gives an attribute back as NumPy's, and a list of one number as that number."""
    plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
    return np.atleast_1d(plain).tolist() if key in ("shape", "length", "box", "shear") else plain


class Held:
    """A study or a run as an assembled study, with the runs behind it where they can be found."""

    def __init__(self, data: xr.Dataset) -> None:
        if "format_version" not in data.attrs or not fields_in(data):
            problem = (
                "is not a run or a study. Give what simulate, run_study or open_study returns."
            )
            raise KeyProblem("data", problem)
        if lacking := [name for name in field_names(data.attrs) if name not in data]:
            raise KeyProblem("data", f"has lost its field `{lacking[0]}`. Give the whole dataset.")
        self._runs: Sequence[StoredRun] = ()
        self._from_python = data.attrs.get("model") == "given"
        """Its `Model` is not in the dataset, so nothing more can be measured."""
        if "run" in data.attrs:
            self.sweep, self._runs = Sweep({}, {}), [HeldRun(data)]
            self.dataset = gather(self.sweep, self._runs).load()
            own = {k: v.variable for k, v in data.items() if k not in self.dataset}
            self.dataset = self.dataset.assign(own if self._from_python else _not_ours(data, own))
            return
        self.dataset, self.sweep = _with_every_axis(data)
        if source := data.encoding.get("source"):
            with contextlib.suppress(StoreError, OSError):
                ids, folder = self.dataset["run"].values.ravel(), Path(source).parents[1] / "runs"
                self._runs = [StoredRun(folder / f"{run_id}.zarr", run_id) for run_id in ids]
        if ATOMS_AT in self.dataset:  # the study may have said so since its runs were stored
            for run, own in zip(self._runs, self.dataset[ATOMS_AT].values.ravel(), strict=False):
                run.attributes[ATOMS_AT] = str(own)

    def settings(self) -> Study | None:
        """Enough of them to check a figure's keys."""
        with contextlib.suppress(SettingsError):
            runs = [_settings(run.attributes) for run in self._runs]
            held = [
                str(name).removesuffix(IN_TIME)
                for name, each in self.dataset.items()
                if {*each.dims} >= {*self.sweep.axes}
            ]
            return Study("", self.sweep, runs, MeasureKeys.parse({}), held=held) if runs else None
        return None

    def measure(self, keys: MeasureKeys, only: Sequence[int]) -> None:
        """For `only` these runs, unless it has those measures already."""
        axes, wanted = self.dataset.sizes["axis"], keys.records[self._from_python :]
        variables = []
        for measure in wanted:
            names = [n for n, each in measure.variables(axes, ()).items() if not each.is_working]
            variables += [names[-1], *[names[0] + IN_TIME] * (keys.measure_at == "snapshots")]
        if not (lacking := [name for name in variables if name not in self.dataset.variables]):
            return
        if self._from_python:
            problem = f"lacks {lacking[0]}, and does not hold the Model that would give it."
            raise KeyProblem("data", f"{problem} Give simulate `measures` and `measure_at`.")
        if not self._runs:
            problem = f"lacks {lacking[0]}, and the stores of its runs are not beside it."
            raise KeyProblem("data", f"{problem} Add the measure to the study, and run it again.")
        runs = self._runs
        if SAMPLE in self.dataset:
            if unfit := [measure.name for measure in wanted if not measure.of_a_sample]:
                raise KeyProblem(
                    "kind", f"needs '{unfit.pop()}' of the whole field, which is too large."
                )
            shapes = self.dataset[SAMPLE].values.reshape(len(runs), -1).tolist()
            runs = [SampledRun(run, tuple(shape)) for run, shape in zip(runs, shapes, strict=True)]
        found = measures(self.sweep, list(map(Stored, runs)), keys, only=only)
        times = gather(self.sweep, self._runs)["t"].values
        more = xr.Dataset(found, {"t": times}).reindex(t=self.dataset["t"].values)
        # Arrays that were measured before may be of other lengths than these.
        stale = [
            dim for dim, size in more.sizes.items() if self.dataset.sizes.get(dim, size) != size
        ]
        # `atoms` also lists the dislocations' places, but not in the order of their ids.
        if "dislocation_id" in found and "dislocation_id" not in self.dataset:
            stale.append("dislocation")
        kept = self.dataset.drop_dims(stale, errors="ignore")
        self.dataset = kept.assign({k: more[k].variable for k in found if k not in kept})


def _not_ours(run: xr.Dataset, variables: dict[Any, xr.Variable]) -> dict[Any, xr.Variable]:
    """The errors and the user's measures, which cannot be taken again from the fields.

    Those of the end are left out if the run has since been cut short.
    """
    ours = all_variables(field_names(run.attrs))
    is_whole = np.max(run["t"].values) == run.attrs["t_end"]
    return {
        name: variable
        for name, variable in variables.items()
        if name.removesuffix(IN_TIME) not in ours
        and ("t" in variable.dims or (is_whole and not name.endswith(IN_TIME)))
    }


def _with_every_axis(study: xr.Dataset) -> tuple[xr.Dataset, Sweep]:
    """A key of which `sel` has picked one value becomes an axis again."""

    def keys(dims: tuple[str, ...]) -> Iterator[str]:
        names = (str(name) for name, coordinate in study.coords.items() if coordinate.dims == dims)
        return (
            name
            for name in names
            if name in (*RUN_KEYS, NAME) or is_parameter(name) or is_field_key(name, {})
        )

    if "t" not in study.dims:
        raise KeyProblem("data", "has lost its axis `t`. Give the figure's own `times` or `t`.")
    picked, cases = list(keys(())), {key: study[key].values.tolist() for key in keys((CASE,))}
    others = [name for name in study.coords if name not in (*study.dims, *picked, *cases, CASE)]
    study = study.reset_coords(others).expand_dims(picked[::-1])
    axes = {str(dim): study[dim].values.tolist() for dim in study["run"].dims}
    axes |= {CASE: list(range(study.sizes[CASE]))} if CASE in axes else {}
    return study, Sweep(axes, cases)


def _settings(attributes: dict[str, Any]) -> RunSettings:
    """Settings that a figure can check its keys against, without the run's files or `Model`."""
    attributes = dict(attributes)
    if attributes["model"] == "given":
        attributes["model"] = _any_model(field_names(attributes))
    for key in [key for key in attributes if key.partition(".")[0] in START_KEYS]:
        if json.loads(attributes[key])["kind"] in ("file", "array", "study"):  # it may have gone
            attributes[key] = '{"kind": "noise"}'
            attributes.setdefault(".".join(["psi0", *key.split(".")[1:]]), 0)
    return RunSettings.parse(stored_keys(attributes))


def _any_model(fields: Sequence[str]) -> str:
    """The attribute of a model that has these fields, and crystals in the first."""
    if fields == USUAL:
        return "pfc"
    first, *others = fields
    terms = [f"({first} + lap({first}))^2/2 - eps*{first}^2/2 + {first}^4/4"]
    energy = " + ".join([*terms, *(f"{name}^2" for name in others)])
    return json.dumps(
        {"kind": "custom", "energy": energy, "mobility": dict.fromkeys(fields, "k^2")}
    )
