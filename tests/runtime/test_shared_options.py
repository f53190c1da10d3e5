import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import pointproc as pp
from pointproc._base.errors import check_flag
from pointproc._base.tasks import ranges, run_chunks
from pointproc._base.warning_filters import filtered


def test_progress_true_draws_a_bar(capsys):
    assert run_chunks(len, ranges(10, 4), progress=True) == [4, 4, 2]
    assert capsys.readouterr().err.endswith("#] 10 of 10\n")
    run_chunks(len, ranges(10, 4), progress=False)
    assert capsys.readouterr().err == ""
    with pytest.raises(pp.InputError, match="progress must be"):
        run_chunks(len, ranges(10, 4), progress="yes")


def test_a_flag_is_not_text():
    assert [check_flag("f", value) for value in (True, np.True_, 1, False, 0, None)] == [True] * 3 + [
        False
    ] * 3
    for value in ("no", "", 2, [True], np.array([True])):
        with pytest.raises(pp.InputError, match="True or False"):
            check_flag("f", value)


def test_a_filter_holds_in_its_own_thread_alone():
    with warnings.catch_warnings(record=True) as heard, filtered("ignore"):
        warnings.warn("mine", stacklevel=1)
        other = threading.Thread(target=warnings.warn, args=("theirs",))
        other.start()
        other.join()
    assert [str(warning.message) for warning in heard] == ["theirs"]


def test_calls_from_threads_leave_no_filter(published):
    def work(_):
        pp.read_catalog(published / "central_sulawesi_catalog.tsv")
        pp.Model(pp.Window((0, 0, 1, 1)), [1, 1], "I(x**2)")

    work(0)
    before = list(warnings.filters)
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(work, range(12)))
    assert warnings.filters == before
