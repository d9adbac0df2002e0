"""Dask arrays whose chunks are read, or worked out, from run stores."""

import functools
import itertools
import math
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import dask
import dask.array as da
import numpy as np
from dask.base import compute
from dask.delayed import delayed

from pfc_core.grid import Array
from pfc_core.store.run import StoredRun
from pfc_core.study.processes import in_processes

CHUNK = 2**19
"""The values that a chunk aims at (4 MiB). It holds whole fields or histories."""
SLAB = 2**21
"""Those in a chunk of a field that is too large for that."""

AT_ONCE = 512
"""The tasks that `computed` gives to dask at a time."""
PROCESSES = "pfc_processes"
"""A key of dask's configuration. With several, `computed` forks so many, and does without dask."""

Run = TypeVar("Run")
T = TypeVar("T")
Reader = Callable[[Run, slice], Sequence[Array | None]]
"""Gives those of a run's entries that fall in a range. Each may be short, or None."""


def computed(tasks: Iterator[Callable[[], list[T]]]) -> Iterator[T]:
    """What the tasks give, in their order. Only some of their results are held at any time."""
    while some := list(itertools.islice(tasks, AT_ONCE)):
        if (workers := dask.config.get(PROCESSES, 1)) > 1:
            yield from itertools.chain.from_iterable(in_processes(some, workers))
            continue
        calls = [delayed(task, pure=False, traverse=False)() for task in some]
        yield from itertools.chain.from_iterable(compute(*calls))


def from_stores(
    runs: Sequence[Run],
    axes: tuple[int, ...],
    reader: Reader[Run],
    count: int,
    shape: tuple[int, ...],
    blank: Array,
) -> da.Array:
    """An array of shape (*axes, count, *shape), which holds `blank` where a run gives nothing."""
    room, chunks = max(1, CHUNK // math.prod(shape)), list(shape)
    for size in reversed((*axes, count)):
        chunks.insert(0, math.ceil(size / math.ceil(size / room)))  # even: an edge is stored padded
        room = max(1, room // size)
    table = da.from_array(
        np.array(runs, dtype=object).reshape(axes), tuple(chunks[: len(axes)]), name=False
    )
    array: da.Array = da.map_blocks(
        functools.partial(_block, reader, blank),
        table,
        chunks=da.core.normalize_chunks(tuple(chunks), (*axes, count, *shape)),
        new_axis=range(len(axes), len(chunks)),
        meta=np.empty((0,) * len(chunks), blank.dtype),
        name=f"read-{uuid.uuid4().hex}",
    )
    return array


def in_slabs(
    runs: Sequence[StoredRun],
    axes: tuple[int, ...],
    name: str,
    times: Sequence[float],
    shape: tuple[int, ...],
    blank: Array,
) -> da.Array:
    """The snapshots of the field `name` as `from_stores` would give them, but cut along x."""
    rows, ones = max(1, SLAB // math.prod(shape[1:])), (1,) * len(axes)
    table = da.from_array(np.array(runs, dtype=object).reshape(axes), ones, name=False)
    array: da.Array = da.map_blocks(
        functools.partial(_slab, name, times, blank),
        table,
        chunks=da.core.normalize_chunks((*ones, 1, rows, *shape[1:]), (*axes, len(times), *shape)),
        new_axis=range(len(axes), len(axes) + 1 + len(shape)),
        meta=np.empty((0,) * (len(axes) + 1 + len(shape)), blank.dtype),
        name=f"read-{uuid.uuid4().hex}",
    )
    return array


def _slab(
    name: str, times: Sequence[float], blank: Array, runs: Array, block_info: Any = None
) -> Array:
    values = np.full(block_info[None]["chunk-shape"], blank)
    when, rows = (slice(*span) for span in block_info[None]["array-location"][np.ndim(runs) :][:2])
    (part,) = np.ravel(runs)[0].snapshots(times[when], [rows], name)
    if part is not None:
        values.reshape(values.shape[-part.ndim :])[tuple(map(slice, part.shape))] = part
    return values


def _block(reader: Reader[Any], blank: Array, runs: Array, block_info: Any = None) -> Array:
    values = np.full(block_info[None]["chunk-shape"], blank)
    wanted = slice(*block_info[None]["array-location"][np.ndim(runs)])
    for index, run in np.ndenumerate(runs):
        for row, part in enumerate(reader(run, wanted)):
            if part is not None:
                values[(*index, row, *map(slice, part.shape))] = part
    return values
