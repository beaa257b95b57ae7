"""`freehead reset`."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from controller.cli.output import JsonOption, print_json
from controller.cli.run import StateDirOption

_PATIENCE_S = 15.0
_PATIENCE_PERIODS = 2


def reset(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    name: Annotated[str, typer.Argument(metavar="PUMP", help="The pump, as PUMP or STATION.PUMP.")],
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Clear a pump's lock-out, whether or not the daemon is running. The pump may then start by itself."""
    from controller.commissioning.paper_check import load_checked_site
    from controller.service.storage.reset_request import clear_lock_out, find_pump
    from controller.service.storage.state_dir import choose_state_dir

    site = load_checked_site(site_file, read_prices=False)
    pump = find_pump(site, name)
    patience_s = _PATIENCE_S + _PATIENCE_PERIODS * site.control.period_s
    try:
        cause = clear_lock_out(choose_state_dir(site_file, state_dir), pump, patience_s)
    except TimeoutError:
        print(f"The daemon did not confirm the reset within {patience_s:.0f} s. See its log.", file=sys.stderr)
        raise typer.Exit(1) from None
    if as_json:
        print_json({"pump": str(pump), "cleared": cause or None})
    else:
        print(f"{pump} is no longer locked out. The cause was: {cause}" if cause else f"{pump} is not locked out.")
