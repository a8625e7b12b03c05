"""Which source files can shape a package's machine code."""

import functools
import hashlib
import importlib.util
import re
from pathlib import Path

_HOLDS_KERNELS = re.compile(r"^\s*(?:from|import) .*\b(?:numba|compiled)\b", re.MULTILINE)
_IMPORT = re.compile(r"^\s*(?:from ([\w.]+) import (\([^)]*\)|.*)|import ([\w.]+))", re.MULTILINE)


@functools.cache
def kernel_sources(root: Path) -> str:
    """A digest of the modules that hold kernels, and of all they import: Numba freezes constants from there too."""
    paths = {
        ".".join(path.relative_to(root.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in root.rglob("*.py")
        if path.is_file()
    }
    texts = {name: path.read_text(encoding="utf-8", errors="replace") for name, path in paths.items()}
    waiting, found = [name for name, text in texts.items() if _HOLDS_KERNELS.search(text)], set()
    while waiting:
        if (name := waiting.pop()) in texts and name not in found:
            found.add(name)
            package = name if paths[name].stem == "__init__" else name.rpartition(".")[0]
            for origin, members, plain in _IMPORT.findall(texts[name]):
                module = importlib.util.resolve_name(origin or plain, package)
                waiting += [module, *(f"{module}.{member}" for member in re.findall(r"\w+", members))]
    return hashlib.sha256(repr([(name, texts[name]) for name in sorted(found)]).encode()).hexdigest()
