"""Outside programs, ports, and Freehead's own commands."""

import importlib.util
import os
import shutil
import socket
import subprocess
import sys

import pytest


def require_program(name):
    """The program's path. Without it the test is skipped, or fails in CI."""
    path = shutil.which(name)
    if path is None:
        _missing(name)
    return path


def require_module(name):
    """The same for a Python package."""
    if importlib.util.find_spec(name) is None:
        _missing(name)
    return importlib.import_module(name)


def _missing(name):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_freehead(*arguments, cwd=None):
    """Runs `freehead` to its end, as a process."""
    command = [sys.executable, "-m", "controller.cli.main", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120, check=False)
