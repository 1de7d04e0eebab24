import errno
import os

import pytest

from onlinebci import InputError, files
from onlinebci.files import open_or_beside, scratch_folder, written_whole


def test_a_scratch_folder_that_is_held_for_a_moment_is_still_deleted(monkeypatch):
    refusals, rmdir = [PermissionError(), PermissionError()], os.rmdir

    def as_on_windows(*arguments, **options):
        if refusals:
            raise refusals.pop()
        rmdir(*arguments, **options)

    with scratch_folder("onlinebci-test-") as folder:
        (folder / "first.npz").touch()
        monkeypatch.setattr(os, "rmdir", as_on_windows)
    assert (refusals, folder.exists()) == ([], False)


@pytest.fixture
def old(tmp_path):
    (path := tmp_path / "out.csv").write_text("old")
    return path


def contents(folder):
    return {file.name: file.read_text() for file in folder.iterdir()}


def refuse_replacing(monkeypatch, code, times):
    refusals, replace = [OSError(code, os.strerror(code))] * times, os.replace

    def refusing(*paths):
        if refusals:
            raise refusals.pop()
        replace(*paths)

    monkeypatch.setattr(os, "replace", refusing)


def test_a_file_that_is_held_for_a_moment_is_still_replaced(old, monkeypatch):
    refuse_replacing(monkeypatch, errno.EACCES, times=2)
    with written_whole(old) as scratch:
        scratch.write_text("new")
    assert contents(old.parent) == {"out.csv": "new"}


@pytest.mark.parametrize(
    ("code", "cause"),
    [(errno.EACCES, "is open in another program"), (errno.EPERM, "Operation not permitted")],
)
def test_a_result_that_cannot_take_its_name_is_kept_beside_it(old, monkeypatch, code, cause):
    monkeypatch.setattr(files, "_RETRY_SECONDS", 0)
    refuse_replacing(monkeypatch, code, times=1)
    old.with_name("out-2.csv").write_text("other")
    with pytest.raises(InputError, match=f"{cause}.*out-3.csv"), written_whole(old) as scratch:
        scratch.write_text("new")
    assert contents(old.parent) == {"out.csv": "old", "out-2.csv": "other", "out-3.csv": "new"}


@pytest.mark.parametrize("code", [errno.ENOSPC, errno.EIO])
def test_only_a_full_disk_is_called_full(old, code):
    with pytest.raises(InputError, match=os.strerror(code)) as raised, written_whole(old):
        raise OSError(code, os.strerror(code))
    assert ("Free some space" in str(raised.value)) == (code == errno.ENOSPC)
    assert contents(old.parent) == {"out.csv": "old"}


def test_a_file_that_has_appeared_meanwhile_is_not_overwritten(old):
    file, path, why_not = open_or_beside(old, overwrite=False)
    with file:
        file.write(b"new")
    assert (path.name, why_not) == ("out-2.csv", f"{old} has appeared meanwhile.")
    assert contents(old.parent) == {"out.csv": "old", "out-2.csv": "new"}
