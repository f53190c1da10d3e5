"""A run's stages, and everything that was warned of or left out in them."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from pointproc._base.errors import InputError


class Monitor:
    """Hears how a run is going. This one does nothing; the command's draws a progress bar."""

    def stage(self, name: str) -> None: ...

    def progress(self, done: int, total: int) -> None: ...

    def warning(self, message: str) -> None: ...


class Journal:
    def __init__(self, monitor: Monitor) -> None:
        self.monitor = monitor
        self.warnings: list[str] = []
        self.left_out: list[str] = []
        self._stage = "Study"

    @contextmanager
    def listening(self) -> Iterator[None]:
        with warnings.catch_warnings():
            # By default Python shows a warning once a process, and a second run must record it too.
            for category in (UserWarning, RuntimeWarning):
                warnings.simplefilter("always", category)
            warnings.showwarning = self._heard
            yield

    @contextmanager
    def stage(self, name: str, section: str | None = None) -> Iterator[None]:
        """The library's errors name a function's options, so say which section holds them."""
        self._stage = name
        self.monitor.stage(name)
        try:
            yield
        except InputError as error:
            if section is None:
                raise
            raise InputError(f"[{section}] {error}") from error

    def leave_out(self, what: str, reason: str) -> None:
        sentence = f"{what} was left out. {reason}"
        self.left_out.append(sentence)
        self._record(sentence)

    def _heard(self, message: Any, *_: Any, **__: Any) -> None:
        self._record(f"{self._stage}: {message}")

    def _record(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            self.monitor.warning(message)
