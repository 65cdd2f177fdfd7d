"""Dask is hidden only where that is harmless."""

import sys

import pytest

from seedrain.base.optional_dask import hide_dask, import_library


@pytest.fixture
def stand_in(tmp_path, monkeypatch):
    """An empty package named dask that is not yet imported, and a library that needs it."""
    (tmp_path / "dask.py").write_text("")
    (tmp_path / "needs_dask.py").write_text("import dask")
    monkeypatch.syspath_prepend(tmp_path)
    for name in ("dask", "needs_dask"):
        monkeypatch.setitem(sys.modules, name, None)  # This restores the entry afterwards.
        del sys.modules[name]


def test_a_library_that_cannot_do_without_dask_gets_it(stand_in):
    hide_dask()
    with pytest.raises(ImportError):
        import needs_dask  # noqa: F401
    assert import_library("needs_dask").dask is sys.modules["dask"]


def test_dask_that_is_already_imported_is_left_alone(stand_in):
    dask = import_library("dask")
    hide_dask()
    assert sys.modules["dask"] is dask
