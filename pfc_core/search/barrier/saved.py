"""A search's memory as the named arrays of a checkpoint, and back."""

import dataclasses
import json
from typing import Any

import numpy as np

from pfc_core.grid import Arrays
from pfc_core.search.barrier.climb import Climb
from pfc_core.search.barrier.progress import Progress
from pfc_core.search.barrier.route import Crest, Kind, Node
from pfc_core.search.barrier.trail import Trail

_RECORDS: dict[str, Any] = {kind.__name__: kind for kind in (Climb, Crest, Node, Progress, Trail)}
_OUTLINE = "search"


def pack(memory: list[Any]) -> Arrays:
    """One array is JSON text, which names the others."""
    arrays: Arrays = {}

    def plain(value: Any) -> Any:
        if isinstance(value, np.ndarray):
            arrays[name := f"{_OUTLINE}.{len(arrays)}"] = value
            return {"array": name}
        if type(value).__name__ in _RECORDS:
            parts = vars(value) if dataclasses.is_dataclass(value) else value._asdict()
            return {"record": type(value).__name__, "parts": list(map(plain, parts.values()))}
        return list(map(plain, value)) if isinstance(value, list) else value

    outline = json.dumps(plain(memory))
    return arrays | {_OUTLINE: np.array(outline)}


def unpack(arrays: Arrays) -> list[Any]:
    def whole(entry: dict[str, Any]) -> Any:
        if "array" in entry:
            return arrays[entry["array"]]
        record = _RECORDS[entry["record"]](*entry["parts"])
        return record._replace(kind=Kind(record.kind)) if isinstance(record, Node) else record

    return list(json.loads(str(arrays[_OUTLINE]), object_hook=whole))
