"""The `freehead` command. Each subcommand imports its libraries when it runs, which keeps --help instant."""

from typing import Annotated

import typer

from controller.cli.backup import backup, restore
from controller.cli.check import check
from controller.cli.common import new_app, run_app
from controller.cli.fit import fit_app
from controller.cli.forecast import forecast
from controller.cli.history import history_app
from controller.cli.init import init
from controller.cli.network import network_app
from controller.cli.plan import plan
from controller.cli.reset import reset
from controller.cli.run import run
from controller.cli.status import status
from controller.cli.study.group import study_app
from controller.cli.table import table
from controller.cli.trial_alarm import trial_alarm
from controller.cli.user_accounts import account_app

app = new_app("Supervisory controller for drinking-water pump stations.")
app.command()(init)
app.command()(check)
app.command()(table)
app.command()(plan)
app.command()(forecast)
app.command()(run)
app.command()(status)
app.command()(reset)
app.command()(backup)
app.command()(restore)
app.add_typer(account_app, name="account")
app.command("test-alarm")(trial_alarm)
app.add_typer(history_app, name="history")
app.add_typer(fit_app, name="fit")
app.add_typer(network_app, name="network")
app.add_typer(study_app, name="study")


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"freehead {version('freehead')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    run_app(app)


if __name__ == "__main__":
    main()
