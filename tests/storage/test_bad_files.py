import json
import pickle
import zipfile

import numpy as np
import pytest

import pointproc as pp
from pointproc._files.archive import container as fit_archive


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    header = json.loads(members["fit.json"])
    change(header)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (members | {"fit.json": json.dumps(header)}).items():
            archive.writestr(name, content)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda h: h.update(format_version=3, novelty=1), "newer pointproc.*Upgrade"),
        (lambda h: h.update(kind="other"), "unknown kind 'other'.*Upgrade"),
        (lambda h: h["estimate"].update(values=[1]), "damaged.*family"),
        (lambda h: h["estimate"].update(penalties=[1]), "damaged.*penalties"),
        (lambda h: h.update(format="other"), "not a saved pointproc fit"),
        (lambda h: h.pop("format_version"), "damaged.*version"),
        (lambda h: h.pop("window"), "damaged.*window"),
        (lambda h: h["estimate"].update(coef=[1.0]), "damaged.*coefficients"),
        (lambda h: h["estimate"].update(values=[1, -1]), "damaged.*range"),
        (lambda h: h["settings"].update(family="other"), "damaged.*family"),
        (lambda h: h["events"]["xy"].update(dtype="|O"), "damaged.*dtype"),
        (lambda h: h["events"]["xy"].update(shape=[10**12, 2]), "damaged"),
        (lambda h: h["events"]["xy"].update(member="absent"), "damaged.*absent"),
        (lambda h: h["window"]["projection"].update(definition="nonsense"), "damaged.*projection"),
        (lambda h: h["trend"].update(formula="I(x * len('abc'))"), "damaged.*not allowed"),
        (lambda h: h["trend"].update(formula="I(x * ('`' + str(1) + '`' == ''))"), "damaged.*plain text"),
        (lambda h: h["trend"].update(formula="`fault line` + height"), "no longer gives"),
    ],
)
def test_an_altered_header_is_refused(saved, change, message):
    rewrite(saved, change)
    with pytest.raises(pp.InputError, match=message):
        pp.load_fit(saved)


def test_a_cut_or_corrupted_file_never_loads_as_another_fit(fit, saved):
    whole, generator = saved.read_bytes(), np.random.default_rng(1)
    for length in (3, 40, len(whole) // 2, len(whole) - 1):
        saved.write_bytes(whole[:length])
        with pytest.raises(pp.InputError, match="damaged.*cut short"):
            pp.load_fit(saved)
    refused = 0
    for place in generator.integers(len(whole), size=40):
        saved.write_bytes(whole[:place] + bytes([whole[place] ^ 4]) + whole[place + 1 :])
        try:
            assert pp.load_fit(saved).summary() == fit.summary()
        except pp.InputError:
            refused += 1
    assert refused >= 30


def test_foreign_and_missing_files(tmp_path):
    np.savez(tmp_path / "arrays.npz", a=[1])
    for name, content in {"empty": b"", "table": b"x,y\n1,2\n", "pickled": pickle.dumps([1])}.items():
        (tmp_path / name).write_bytes(content)
    for path in tmp_path.iterdir():
        with pytest.raises(pp.InputError, match="not a saved pointproc fit"):
            pp.load_fit(path)
    for path in (tmp_path / "absent", tmp_path, 3):
        with pytest.raises(pp.InputError, match="Give"):
            pp.load_fit(path)


def test_the_size_limit_holds_both_ways(fit, saved, monkeypatch):
    before = saved.read_bytes()
    monkeypatch.setattr(fit_archive, "MAX_UNZIPPED", 10_000)
    with pytest.raises(pp.InputError, match="would unzip to"):
        pp.load_fit(saved)
    with pytest.raises(pp.InputError, match="more than the limit"):
        fit.save(saved)
    assert saved.read_bytes() == before


def test_a_failed_save_leaves_the_old_file(fit, saved, monkeypatch):
    def full_disk(*_):
        raise OSError(28, "No space left on device")

    before = saved.read_bytes()
    monkeypatch.setattr(zipfile.ZipFile, "writestr", full_disk)
    with pytest.raises(pp.InputError, match="No space left"):
        fit.save(saved)
    assert saved.read_bytes() == before and list(saved.parent.iterdir()) == [saved]
