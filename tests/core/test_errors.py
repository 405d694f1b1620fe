"""Warnings and queries must find the user's own line, from any folder of the package."""

import pytest

from pdsyssamp import SyssampWarning
from pdsyssamp.core import errors
from pdsyssamp.findings import Finding, warn


@pytest.mark.parametrize("package", ["pdsyssamp", "pdsyssamp.new", "pdsyssamp.new.deeper"])
def test_a_warning_from_any_folder_points_at_the_caller(package):
    module = {"__package__": package, "warn": warn, "found": Finding("same-sample")}
    exec("def work(): warn(found)", module)
    with pytest.warns(SyssampWarning) as caught:
        module["work"]()
    assert caught[0].filename == __file__


def test_a_package_with_a_similar_name_is_the_users():
    module = {"__package__": "pdsyssamp_reports", "caller": errors.caller}
    exec("def work(): return caller()[0]", module)
    assert module["work"]().f_globals is module
