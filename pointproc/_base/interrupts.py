"""Ctrl-C that always stops a command.

Python drops an exception raised inside a garbage-collection callback, and JAX has one that runs often.
"""

import _thread
import signal
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

_RETRY_SECONDS = 0.02
_interrupted = threading.Event()


def stop_if_interrupted() -> None:
    """Call this before a step that cannot be undone."""
    if _interrupted.is_set():
        raise KeyboardInterrupt


def _interrupt(number: int, frame: FrameType | None) -> None:
    _interrupted.set()
    raise KeyboardInterrupt


@contextmanager
def dependable_interrupts() -> Iterator[None]:
    """This replaces the process's handlers, so only commands use it. SIGTERM counts as Ctrl-C."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    report, retries = sys.unraisablehook, []

    def raise_again(dropped: "sys.UnraisableHookArgs") -> None:
        if dropped.exc_type is KeyboardInterrupt:
            retries.append(threading.Timer(_RETRY_SECONDS, _thread.interrupt_main))
            retries[-1].start()
        else:
            report(dropped)

    # A shell starts a background job with Ctrl-C ignored, and that choice stands.
    heeded = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) not in (signal.SIG_IGN, None)]
    handlers = {number: signal.signal(number, _interrupt) for number in heeded}
    sys.unraisablehook = raise_again
    try:
        yield
    finally:
        for retry in retries:
            retry.cancel()
        sys.unraisablehook = report
        for number, handler in handlers.items():
            signal.signal(number, handler)
        _interrupted.clear()
