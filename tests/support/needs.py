"""What a test does when a real service is not installed, or not wanted."""

import os
import shutil

import pytest


def missing(reason):
    """Skip on a user's machine; fail in CI, where nothing may go untested."""
    if os.environ.get("CI"):
        pytest.fail(reason, pytrace=False)
    pytest.skip(reason)


def wanted(name):
    """Every test that starts another program passes here, so `make quick` can leave them out."""
    if os.environ.get("TEST_QUICK"):
        pytest.skip(f"TEST_QUICK leaves out the tests that need {name}")


def program(*names):
    """Return the path of the first of these programs that is installed."""
    wanted(names[0])
    for name in names:
        if path := shutil.which(name):
            return path
    return missing(f"{names[0]} is not installed")
