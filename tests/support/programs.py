"""Outside programs, ports, and Freehead's own commands."""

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
        (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(f"{name} is not installed")
    return path


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def run_freehead(*arguments, cwd=None):
    """Runs `freehead` to its end, as a process."""
    command = [sys.executable, "-m", "controller.cli.main", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, capture_output=True, text=True, timeout=120, check=False)
