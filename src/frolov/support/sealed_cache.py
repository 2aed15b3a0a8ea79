"""Numba's cache of compiled code, made safe against damaged files and concurrent writers.

It rests on Numba's private classes, so it is imported only where a failure is harmless.
"""

import hashlib
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core import caching

_SEAL = hashlib.sha256().digest_size


class _SealedFiles(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each file ends in its checksum, and each entry holds its own key."""

    def save(self, key: Any, data: Any) -> None:
        super().save(key, (key, data))

    def load(self, key: Any) -> Any:
        found, data = super().load(key) or (None, None)
        return data if found == key else None

    def _dump(self, value: Any) -> bytes:
        data: bytes = super()._dump(value)
        return data + hashlib.sha256(data).digest()

    def _load_data(self, name: str) -> Any:
        data = Path(self._data_path(name)).read_bytes()
        whole = hashlib.sha256(data[:-_SEAL]).digest() == data[-_SEAL:]
        return super()._load_data(name) if whole else None

    def _load_index(self) -> Any:
        try:
            return dict(super()._load_index())
        except Exception:  # damaged: the next entry replaces it
            return {}


class Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _SealedFiles(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(signature, context)

    def save_overload(self, signature: Any, code: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, code)
