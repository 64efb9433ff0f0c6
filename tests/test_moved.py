import importlib

import pytest

from onsetnet.core.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_import_path_gives_the_same_module(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)
