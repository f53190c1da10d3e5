"""The `progress` argument: nothing, a bar, or the user's own function."""

import sys
from collections.abc import Callable

from pointproc._base.aliases import Progress
from pointproc._base.errors import InputError

Reporter = Callable[[int, int], object]
_WIDTH = 30


def as_reporter(progress: Progress) -> Reporter | None:
    if progress is None or progress is False:
        return None
    if progress is True:
        return _draw_bar
    if not callable(progress):
        raise InputError(f"progress must be True, False or a function of (done, total), not {progress!r}.")
    return progress


def stage_of(progress: Progress, before: int, each: int, total: int) -> Reporter | None:
    """A reporter for one stage of a longer job: `before` of its `total` are done, and an item adds `each`."""
    report = as_reporter(progress)
    return report and (lambda done, _: report(before + done * each, total))


def _draw_bar(done: int, total: int) -> None:
    """A carriage return redraws the line in a terminal and in a notebook alike."""
    filled = _WIDTH * done // max(total, 1)
    ending = "\n" if done >= total else ""
    sys.stderr.write(f"\r[{'#' * filled:-<{_WIDTH}}] {done:,} of {total:,}{ending}")
    sys.stderr.flush()
