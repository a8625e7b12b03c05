"""A cache of machine code that can be damaged, shared or unwritable without harm.

Numba's own has an index for each kernel, which processes overwrite at once, and it trusts whatever it reads. Here
each compilation is one file, named after all that it depends on and headed by its checksum.
"""

import contextlib
import hashlib
import pickle
import sys
import uuid
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import caching, serialize

from remdecay_cli.kernels.sources import kernel_sources

_TOOLS = (sys.implementation.cache_tag, numba.__version__, llvmlite.__version__, np.__version__)
_CHECKSUM_BYTES = 32


class KernelCache(caching.FunctionCache):  # type: ignore[misc]
    """Numba still chooses the folder. Any trouble means compiling again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        file = Path(function.__code__.co_filename)
        root = getattr(sys.modules[function.__module__.partition(".")[0]], "__path__", None)
        # The file is read as it is imported, since an upgrade can come while a notebook is open.
        sources = _short((kernel_sources(Path(root[0])) if root else "", file.read_bytes()))
        name = f"{file.stem}.{function.__name__.strip('<>')}"
        self._cache_file = _Files(Path(self.cache_path), name, sources, function.__code__.co_firstlineno)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with contextlib.suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(sig, data)


class _Files:
    """Numba's key holds the argument types, the processor with its features, and any closure."""

    def __init__(self, folder: Path, name: str, sources: str, line: int) -> None:
        self._folder, self._name, self._sources, self._line = folder, name, sources, line

    def _path(self, key: Any) -> Path:
        return self._folder / f"{self._name}-{self._sources}-{_short((key, self._line, _TOOLS))}.kernel"

    def _all(self) -> list[Path]:
        return list(self._folder.glob(f"{self._name}-*.kernel"))

    def load(self, key: Any) -> Any:
        content = self._path(key).read_bytes()
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        stored_key, data = pickle.loads(payload)
        return data if stored_key == key else None  # two types can print alike

    def save(self, key: Any, data: Any) -> None:
        for path in self._all():
            if self._sources not in path.name:
                with contextlib.suppress(OSError):
                    path.unlink()
        payload, draft = serialize.dumps((key, data)), self._folder / f"{uuid.uuid4().hex}.new"
        try:
            draft.write_bytes(hashlib.sha256(payload).digest() + payload)
            draft.replace(self._path(key))
        finally:
            draft.unlink(missing_ok=True)

    def flush(self) -> None:
        for path in self._all():
            path.unlink(missing_ok=True)


def _short(value: object) -> str:
    return hashlib.sha256(repr(value).encode()).hexdigest()[:16]
