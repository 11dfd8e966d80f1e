"""Keeps a result from being stored under the identity of files other than those that gave it."""

import sys
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from metaopt.errors import InputError
from metaopt.experiments.identity import Hasher


class Watch:
    """Jobs read their files anew, so an edit during a study would mix two models under one identity."""

    def __init__(self, hashes: Mapping[Path, str]) -> None:
        self._hashes = hashes
        self._code = [path for path in hashes if path.suffix == ".py"]
        self._stamps: dict[Path, tuple[int, int]] = {}

    def check(self, inputs: Iterable[Path]) -> None:
        """Refuse if one of ``inputs``, or the user's code, has changed. Hashes only what was written since."""
        for path in [*self._code, *inputs]:
            try:
                status = path.stat()
            except OSError:
                continue  # what has gone cannot have been read in another version
            stamp = (status.st_mtime_ns, status.st_size)
            if self._stamps.get(path) != stamp and Hasher().file(path) != self._hashes[path]:
                raise InputError(
                    f"{path} changed while the study ran, so it stopped. The runs from before are stored: undo the "
                    "change to resume, or run again to start with the new version."
                )
            self._stamps[path] = stamp

    def outdated_imports(self) -> Iterator[str]:
        """Neighbours that were edited since an earlier study in this process: Python still runs the old one."""
        hashes = {str(path): self._hashes[path] for path in self._code}
        for module in list(sys.modules.values()) if hashes else ():
            spec: Any = getattr(module, "__dict__", {}).get("__spec__")
            now = hashes.get(getattr(spec, "origin", ""))
            # The mark is on the spec because reloading a module replaces that.
            if now and vars(spec).setdefault("metaopt_sha256", now) != now:
                yield spec.origin
