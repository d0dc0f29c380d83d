import os

import pytest


def lacking(reason):
    """Skip a test that lacks a program or data. CI must have them all, so there it fails."""
    (pytest.fail if os.getenv("CI") == "true" else pytest.skip)(reason)
