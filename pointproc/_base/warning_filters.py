"""Warning filters that hold for one block of one thread.

`warnings.catch_warnings` swaps the process's whole list and puts it back, so two threads that overlap leave
each other's filters behind.
"""

import re
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

# The libraries called inside these blocks use `catch_warnings` themselves.
_ONE_AT_A_TIME = threading.RLock()


class _InThisThread:
    """Stands where a filter has its pattern for the message."""

    def __init__(self, message: str) -> None:
        self._pattern = re.compile(message, re.IGNORECASE)
        self.thread: int | None = threading.get_ident()

    def match(self, text: str) -> bool:
        return self.thread == threading.get_ident() and self._pattern.match(text) is not None


@contextmanager
def filtered(
    action: Literal["ignore", "error"],
    category: type[Warning] = Warning,
    *,
    message: str = "",
    module: str = "",
) -> Iterator[None]:
    """`message` and `module` are patterns, as for `warnings.filterwarnings`."""
    matcher = _InThisThread(message)
    entry = action, matcher, category, re.compile(module) if module else None, 0
    registry: Any = warnings
    with _ONE_AT_A_TIME:
        filters = registry.filters
        filters.insert(0, entry)
        # Otherwise a warning that was shown once would not be looked at again.
        registry._filters_mutated()
        try:
            yield
        finally:
            matcher.thread = None
            for held in (filters, registry.filters):
                with suppress(ValueError):
                    held.remove(entry)
