"""Skips this folder, whose modules import Qt, where no window can be opened."""

from functools import cache

import pytest

from onlinebci.gui.availability import why_no_gui

_why_no_gui = cache(why_no_gui)


class _QtModule(pytest.Module):
    def collect(self):
        if reason := _why_no_gui():
            pytest.skip(reason, allow_module_level=True)
        return super().collect()


def pytest_pycollect_makemodule(module_path, parent):
    return _QtModule.from_parent(parent, path=module_path)
