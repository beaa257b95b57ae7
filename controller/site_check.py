"""Every check of a site file: its schema and references, its device profiles and its hydraulics."""

from pathlib import Path

from config.loading import draft_site
from config.site import Site
from config.toml_file import Draft


def check_site(path: Path) -> Draft[Site]:
    return draft_site(path)


def load_checked_site(path: Path) -> Site:
    """Raises InputError, listing every mistake."""
    return check_site(path).accept()
