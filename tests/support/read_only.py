"""A copy of a folder that the test cannot write, even if it runs as root."""

import os
import shutil
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory

_NOBODY = 65534


@contextmanager
def read_only_copy(folder, without=()):
    """Run a command once beforehand: meanwhile the process may be unable to import."""
    with TemporaryDirectory() as name:
        copy = shutil.copytree(folder, Path(name, "copy"), ignore=shutil.ignore_patterns(*without))
        for path in [Path(name), *Path(name).rglob("*")]:
            path.chmod(0o555 if path.is_dir() else 0o444)
        user = os.geteuid()
        os.seteuid(user or _NOBODY)
        try:
            yield copy
        finally:
            os.seteuid(user)
