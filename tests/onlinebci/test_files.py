import os

from onlinebci.files import scratch_folder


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
