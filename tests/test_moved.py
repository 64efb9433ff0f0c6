import importlib

import pytest

from onsetnet import Controls
from onsetnet.core.moved import MOVED


@pytest.mark.parametrize(("old", "new"), MOVED.items())
def test_an_old_import_path_gives_the_same_module(old, new):
    assert importlib.import_module(old) is importlib.import_module(new)


def test_controls_still_say_whether_they_need_power():
    assert Controls(backtrack=True).need_power and Controls(silence=0).need_power
    assert not Controls(delay=0.1).need_power
