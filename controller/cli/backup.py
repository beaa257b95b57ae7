"""`freehead backup` and `freehead restore`."""

import os
import signal
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.output import JsonOption, print_json
from controller.cli.run import StateDirOption

if TYPE_CHECKING:
    from controller.service.backup.manifest import Manifest

_ONE_DAEMON = "Two daemons must not control one plant. Make sure that the old one is stopped before you run this site."


def backup(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    file: Annotated[Path, typer.Argument(metavar="FILE", help="The archive to write, a ZIP file.")],
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write one archive of the site file, the files that it names, the state and the record. The daemon may run."""
    from controller.service.backup.packing import back_up
    from controller.service.storage.state_dir import choose_state_dir

    if not site_file.name:
        raise InputError(f"{site_file} is a folder. Give the site file.")
    if state_dir is not None and not os.path.isdir(state_dir):  # noqa: PTH112 (Path.is_dir may raise)
        raise InputError(
            f"There is no folder {state_dir} that this user can reach. Give the daemon's own folder with --state-dir."
        )
    with _long_work() as progress:
        manifest = back_up(site_file, choose_state_dir(site_file, state_dir), file, progress)
    size = file.stat().st_size
    _warn(manifest.warnings)
    if as_json:
        print_json({"file": str(file), "bytes": size, **_described(manifest), "warnings": manifest.warnings})
    else:
        print(f"Wrote {len(manifest.files)} files to {file} ({size / 1e6:.1f} MB). It holds secrets: keep it private.")


def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An archive that freehead backup wrote.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
    as_json: JsonOption = False,
) -> None:
    """Make DIR/site.toml and DIR/site.state from a backup. Nothing is overwritten."""
    from config.mistakes import dotted
    from controller.service.backup.manifest import SITE_FILE, STATE_FOLDER
    from controller.service.backup.unpacking import restore_backup

    with _long_work() as progress:
        manifest = restore_backup(file, folder, progress)
    warnings = [*(f"When the backup was made: {each}" for each in manifest.warnings), _ONE_DAEMON]
    if as_json:
        rewritten = [{"key": dotted(move.key), "was": move.was, "now": move.now} for move in manifest.site_paths]
        places = {"site_file": str(folder / SITE_FILE), "state_dir": str(folder / STATE_FOLDER)}
        print_json({**places, **_described(manifest), "rewritten": rewritten, "warnings": warnings})
    else:
        print(_printable(f"Restored {manifest.site}, as it was at {manifest.made_at.isoformat()}."))
        print(f"The site file is {folder / SITE_FILE}, and its state directory is {folder / STATE_FOLDER}.")
        for move in manifest.site_paths:
            print(_printable(f'Rewrote {dotted(move.key)} from "{move.was}" to "{move.now}".'))
    _warn(warnings)


def _described(manifest: "Manifest") -> dict[str, object]:
    return {"site": manifest.site, "made_at": manifest.made_at.isoformat(), "files": list(manifest.files)}


def _warn(warnings: Sequence[str]) -> None:
    sys.stdout.flush()
    for warning in warnings:
        print(_printable(f"Warning: {warning}"), file=sys.stderr)


def _printable(text: str) -> str:
    """An archive's text must not steer the terminal."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


@contextmanager
def _long_work() -> Iterator[Callable[[str, float], None]]:
    """Shows progress, and lets SIGTERM remove the unfinished files, as Ctrl-C does."""
    from rich.console import Console
    from rich.progress import Progress

    errors = Console(stderr=True)
    before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
    try:
        with Progress(console=errors, transient=True, disable=not errors.is_terminal) as bar:
            task = bar.add_task("Reading", total=1)
            yield lambda stage, share: bar.update(task, description=stage, completed=share)
    finally:
        signal.signal(signal.SIGTERM, before)
