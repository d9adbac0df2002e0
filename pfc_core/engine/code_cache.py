"""numba's cache of compiled loops, made safe against damage, races and changes in other files."""

import contextlib
import functools
import hashlib
import pickle
from pathlib import Path
from typing import Any

from numba.core import caching


def keep_on_disk(dispatcher: Any) -> None:
    with contextlib.suppress(RuntimeError, OSError):  # no folder can be written: compile each time
        dispatcher._cache = _Cache(dispatcher.py_func)


@functools.cache
def _sources() -> str:
    """Of every file with a loop. numba looks only at a loop's own, although loops inline others."""
    sources = (file.read_bytes() for file in sorted(Path(__file__).parents[1].rglob("*.py")))
    with_loops = (text for text in sources if b"@compiled" in text or b"@inlined" in text)
    return hashlib.sha256(b"".join(with_loops)).hexdigest()


class _Files(caching.IndexDataCacheFile):
    """An entry carries a digest of itself and its key: two jobs can give one file to two keys."""

    def save(self, key: Any, data: Any) -> None:
        payload = self._dump(data)
        super().save(key, (self._digest(key, payload), payload))

    def load(self, key: Any) -> Any:
        digest, payload = super().load(key) or (None, b"")
        return pickle.loads(payload) if digest == self._digest(key, payload) else None

    @staticmethod
    def _digest(key: Any, payload: bytes) -> str:
        return hashlib.sha256(repr(key).encode() + payload).hexdigest()


class _Cache(caching.FunctionCache):
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file = _Files(self._cache_path, self._impl.filename_base, _sources())

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, signature: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, data)
