"""Loads a site file. `controller.site_check` adds the checks that need device profiles or hydraulics."""

from pathlib import Path

from config.references import reference_mistakes
from config.site import Site
from config.toml_file import Draft


def draft_site(path: Path) -> Draft[Site]:
    draft = Draft(path, Site)
    draft.add(reference_mistakes(draft))
    return draft


def load_site(path: Path) -> Site:
    """Raises InputError, listing every mistake."""
    return draft_site(path).accept()
