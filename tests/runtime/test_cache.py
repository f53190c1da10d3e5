import os
import sys
from unittest import mock

import jax
import numpy as np
import pytest
from fresh_process import run_python

from pointproc._base import cache, programs, stored_programs
from pointproc._core import distance
from pointproc._core.chunks import outline
from pointproc._core.families import Exponential
from pointproc._models import components

POINTS, SEGMENTS = np.full((1, 2, 1), 3, np.float32), np.array([[[0, -1, 0, 0, 0]]], np.float32)


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("POINTPROC_CACHE_DIR", str(tmp_path / "cache"))
    return cache.private_folder()


def compiles():
    """Whether a program that starts afresh, as in a later process, had to compile. It must be right."""
    program, compiled = programs.CompiledProgram(distance.nearest_in_block), []
    with mock.patch.object(programs, "known_options", lambda options: compiled.append(options) or {}):
        assert program(POINTS, SEGMENTS) == 25
    return bool(compiled)


def test_a_stored_program_is_used_and_a_damaged_one_replaced(folder):
    assert compiles() and not compiles()
    (entry,) = folder.iterdir()
    whole = entry.read_bytes()
    for damaged in (whole[:-9], whole[:99] + bytes([whole[99] ^ 1]) + whole[100:]):
        entry.write_bytes(damaged)
        assert compiles() and not compiles()
    cache.write_entry(entry.name, b"sealed, but no program")
    assert compiles()


def test_the_name_follows_the_source_the_versions_and_the_processor(monkeypatch):
    def name(**static):
        return stored_programs.program_name(outline.depth_in, (*static.items(),), "", jax.devices()[0])

    names, source = {name(), name(size=1), name(size=2)}, stored_programs._source
    monkeypatch.setattr(jax, "__version__", "0")
    names.add(name())
    monkeypatch.setattr(stored_programs, "_processor", lambda: "another")
    names.add(name())
    # A module that it only imports.
    edited = {"pointproc._core.distance": ("edited", ())}
    monkeypatch.setattr(stored_programs, "_source", lambda module: edited.get(module) or source(module))
    names.add(name())
    assert len(names - {None}) == 6 and name(unknown=object()) is None


@pytest.mark.skipif(os.name != "posix", reason="needs owners and modes")
def test_nothing_that_another_user_could_have_written_is_read(folder, monkeypatch):
    cache.write_entry("a", b"code")
    assert cache.read_entry("a") == b"code"
    (folder / "b").hardlink_to(folder / "a")
    (folder / "a").chmod(0o664)
    assert cache.read_entry("a") is None
    (folder / "a").chmod(0o600)
    assert cache.read_entry("b") is None
    folder.chmod(0o777)
    assert cache.read_entry("a") is None and compiles() and len(list(folder.iterdir())) == 2
    folder.chmod(0o700)
    other = os.geteuid() + 1
    folder.rename(folder.with_name(f"user-{other}"))
    monkeypatch.setattr(os, "geteuid", lambda: other)
    assert cache.read_entry("a") is None


def test_a_cache_that_is_off_or_cannot_be_written_is_harmless(folder, monkeypatch):
    def refuse(*_, **__):
        raise PermissionError

    monkeypatch.setattr(cache.tempfile, "mkstemp", refuse)
    assert compiles() and not list(folder.iterdir())
    (folder / "file").touch()
    for setting in ("", str(folder / "file" / "below")):
        monkeypatch.setenv("POINTPROC_CACHE_DIR", setting)
        assert compiles()


def test_the_entries_used_longest_ago_make_room(folder, monkeypatch):
    monkeypatch.setattr(cache, "MAX_BYTES", 3500)
    for age, key in enumerate("abc"):
        cache.write_entry(key, bytes(1000))
        os.utime(folder / key, (age, age))
    cache.read_entry("a")
    cache.write_entry("d", bytes(1000))
    assert sorted(entry.name for entry in folder.iterdir()) == ["a", "c", "d"]


def test_a_program_compiled_without_optimisations_has_a_name_of_its_own():
    def name():
        return stored_programs.program_name(distance.nearest_in_block, (), "", jax.devices()[0])

    usual = name()
    try:
        jax.config.update("jax_disable_most_optimizations", True)
        assert name() not in (usual, None)
    finally:
        jax.config.update("jax_disable_most_optimizations", False)


def test_a_program_that_holds_a_users_code_is_not_stored(folder):
    class Own(Exponential):
        pass

    program = programs.CompiledProgram(components._log_pcf_of_block)
    assert program(Own(), np.zeros(1)) == 1 and not list(folder.iterdir())
    assert program(Exponential(), np.zeros(1)) == 1 and len(list(folder.iterdir())) == 1


def test_an_accelerator_gets_no_options_of_the_cpu(monkeypatch):
    monkeypatch.setattr(programs, "program_name", lambda *_: None)
    for platform, has_options in (("gpu", False), ("cpu", True)):
        monkeypatch.setattr(programs, "current_device", lambda: mock.Mock(platform=platform))  # noqa: B023
        with mock.patch.object(jax, "jit", wraps=jax.jit) as jit:
            assert programs.CompiledProgram(distance.nearest_in_block)(POINTS, SEGMENTS) == 25
        assert any(call.kwargs.get("compiler_options") for call in jit.call_args_list) == has_options


def test_an_unknown_compiler_option_costs_only_itself():
    known = {"xla_disable_hlo_passes": "cpu-parallel-task-assigner"}
    assert programs.known_options(known | {"xla_no_such_option": 1}) == known


@pytest.mark.slow
def test_a_later_process_traces_nothing_even_beside_the_cache_of_jax(tmp_path):
    script = """
import jax, pointproc as pp
traced = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **k: traced.append(k.get("fun_name")))
print(pp.distance_to([[0, 0]])([[3, 4]]), "nearest_in_block" in str(traced))
"""
    jax_cache = str(tmp_path / "jax")
    printed = [
        run_python(script, POINTPROC_CACHE_DIR=ours, JAX_COMPILATION_CACHE_DIR=jax_cache)
        for ours in ("", str(tmp_path), str(tmp_path))
    ]
    assert printed == ["[5.] True\n", "[5.] True\n", "[5.] False\n"]


@pytest.mark.slow
def test_a_stored_program_finds_lapack_in_a_later_process(tmp_path):
    script = """
import jax, numpy as np
from pointproc._base.stored_programs import load_program, store_program
matrix = np.diag(np.float32([2, 4]))
if program := load_program("inverse", jax.devices()[0]):
    print(program(matrix)[1, 1])
else:
    store_program("inverse", jax.jit(jax.numpy.linalg.inv).lower(matrix).compile())
"""
    settings = {"POINTPROC_CACHE_DIR": str(tmp_path), "JAX_ENABLE_COMPILATION_CACHE": "false"}
    assert [run_python(script, **settings) for _ in range(2)] == ["", "0.25\n"]


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux limits a process's mappings")
def test_programs_are_unloaded_before_the_mappings_run_out():
    script = """
import pointproc as pp
from pointproc._base import programs
model = pp.Model(pp.Window((0, 0, 1, 1)), [7.0], family="lgcp", variance=1, scale=0.03)
(events,) = model.simulate(1, seed=1)
first, _ = pp.fit_lgcp(events, "x"), pp.fit_lgcp(events, "x + y")
programs._MOST_MAPPINGS = 0.9 * (full := programs._share_of_mappings())
pp.fit_poisson(events, "x")
assert programs._share_of_mappings() < 0.8 * full
assert (pp.fit_lgcp(events, "x").coef == first.coef).all()
"""
    run_python(script)
