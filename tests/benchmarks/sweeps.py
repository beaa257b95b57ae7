"""The tests' longer cases, which are marked `sweep`."""

import sys

import pytest

sys.exit(pytest.main(["-q", "-n", "2", "-m", "sweep"]))
