"""Further cases of a test that already has some. They are left to the `sweeps` benchmark, to keep the tests quick."""

import pytest


def swept(cases):
    return [pytest.param(*(case if isinstance(case, tuple) else [case]), marks=pytest.mark.sweep) for case in cases]
