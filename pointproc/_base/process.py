"""Settings for a process that runs one command and ends."""

import atexit
import gc


def spare_the_garbage_collector() -> None:
    """Imports and tracing make millions of lasting objects; scanning them again and again costs a second."""
    gc.set_threshold(200_000, 10, 100)
    atexit.register(gc.freeze)
