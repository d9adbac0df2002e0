"""A team of MPI ranks. Importing this starts MPI."""

from typing import Any, NoReturn

import mpi4py
import numpy as np

from pfc_core.engine.team import Spans, T, Team, check_exchange
from pfc_core.grid import Array

mpi4py.rc.thread_level = "funneled"  # threads run loops and transforms, and never communicate


class Ranks(Team):
    def __init__(self) -> None:
        from mpi4py import MPI

        self._world: Any = MPI.COMM_WORLD
        self.rank, self.size = self._world.rank, self._world.size

    def gather(self, values: Array | float) -> Array:
        own = np.array(values, float, order="C")
        self._world.Allgather(own, every := np.empty((self.size, *own.shape)))
        return every

    def each(self, value: T) -> list[T]:
        return list(self._world.allgather(value))

    def exchange(self, sent: Array, to: Spans, received: Array, origins: Spans) -> None:
        check_exchange(sent, to, received, origins)

        def message(array: Array, spans: Spans) -> list[Any]:
            counts = [len(span) * (rank != self.rank) for rank, span in enumerate(spans)]
            return [array, (counts, [span.start for span in spans])]

        self._world.Alltoallv(message(sent, to), message(received, origins))

    def abort(self) -> NoReturn:
        """End every rank at once, as the others may be waiting for this one."""
        self._world.Abort(1)
        raise SystemExit(1)
