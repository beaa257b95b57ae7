"""`freehead account`."""

import sys
import unicodedata
from datetime import UTC, datetime
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from config.errors import InputError
from controller.cli.common import new_app
from controller.cli.output import JsonOption, print_json
from controller.cli.run import StateDirOption

if TYPE_CHECKING:
    from controller.web.access.accounts_file import Accounts

account_app = new_app("Manage who may log in to the page and the API. A running daemon follows at once.")


class RoleChoice(StrEnum):
    VIEWER = "viewer"
    OPERATOR = "operator"


SiteArgument = Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")]
NameArgument = Annotated[
    str,
    typer.Argument(metavar="NAME", help="The account's name.", callback=lambda v: unicodedata.normalize("NFC", v)),
]
_ROLES = "A viewer reads. An operator also acts."


@account_app.command()
def add(
    site: SiteArgument,
    name: NameArgument,
    role: Annotated[RoleChoice, typer.Option(help=_ROLES)] = RoleChoice.VIEWER,
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Add an account, with a password from a prompt or standard input. Reading then needs a login."""
    from controller.web.access.accounts_file import (
        MOST_ACCOUNTS,
        NAME_PATTERN,
        UserAccount,
        editing_accounts,
        read_accounts,
    )

    def check_room(accounts: "Accounts") -> None:
        if taken := [each for each in accounts if each.casefold() == name.casefold()]:
            raise InputError(f"The account {taken[0]} exists. Change it with `freehead account password` or `role`.")
        if len(accounts) >= MOST_ACCOUNTS:
            raise InputError(f"A site has at most {MOST_ACCOUNTS} accounts. Remove one first.")

    if not NAME_PATTERN.match(name):
        raise InputError(f"{name!r} cannot be a name. Use up to 64 letters, digits and . _ - @")
    directory = _directory(site, state_dir)
    check_room(read_accounts(directory) or {})
    account = UserAccount(role=role.value, password_hash=_new_hash(name), changed=datetime.now(UTC))
    with editing_accounts(directory) as accounts:
        check_room(accounts)
        accounts[name] = account
    _done(directory, "account-add", name, f"the account is added, as {role}", as_json)


@account_app.command()
def remove(
    site: SiteArgument, name: NameArgument, state_dir: StateDirOption = None, as_json: JsonOption = False
) -> None:
    """Remove an account, and end its logins."""
    from controller.web.access.accounts_file import ACCOUNTS_FILE, editing_accounts

    directory = _directory_with(name, site, state_dir)
    with editing_accounts(directory) as accounts:
        accounts.pop(name, None)
    _done(directory, "account-remove", name, "the account is removed", as_json)
    if not accounts:
        cure = f"To do without accounts, delete {directory / ACCOUNTS_FILE} and restart the daemon."
        print(f"No account is left, and reading still needs a login. {cure}", file=sys.stderr)


@account_app.command()
def password(
    site: SiteArgument, name: NameArgument, state_dir: StateDirOption = None, as_json: JsonOption = False
) -> None:
    """Give an account a new password, from a prompt or standard input, and end its logins."""
    directory = _directory_with(name, site, state_dir)
    _change(directory, name, password_hash=_new_hash(name))
    _done(directory, "account-password", name, "the account's password is changed", as_json)


@account_app.command("role")
def change_role(
    site: SiteArgument,
    name: NameArgument,
    role: Annotated[RoleChoice, typer.Argument(metavar="viewer|operator", help=_ROLES)],
    state_dir: StateDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Give an account another role, and end its logins."""
    directory = _directory_with(name, site, state_dir)
    _change(directory, name, role=role.value)
    _done(directory, "account-role", name, f"the account's role is now {role}", as_json)


@account_app.command("list")
def list_accounts(site: SiteArgument, state_dir: StateDirOption = None, as_json: JsonOption = False) -> None:
    """List the accounts and their roles."""
    from controller.web.access.accounts_file import read_accounts

    directory = _directory(site, state_dir)
    accounts = sorted((read_accounts(directory) or {}).items())
    if as_json:
        listed = {name: {"role": a.role, "changed": a.changed.isoformat(timespec="seconds")} for name, a in accounts}
        print_json({"accounts": listed})
    elif not accounts:
        print(f"There are no accounts in {directory}.")
    else:
        width = max(len(name) for name, _ in accounts)
        for name, account in accounts:
            print(f"{name:<{width}}  {account.role:<8}  changed {account.changed:%Y-%m-%d %H:%M %Z}")


def _directory(site: Path, state_dir: Path | None) -> Path:
    from controller.service.storage.state_dir import choose_state_dir

    # Its content does not matter: a broken site file must not keep an account from being removed.
    if not site.is_file():
        raise InputError(f"There is no site file {site}. Name the one that `freehead run` is given.")
    return choose_state_dir(site, state_dir)


def _directory_with(name: str, site: Path, state_dir: Path | None) -> Path:
    from controller.web.access.accounts_file import read_accounts

    directory = _directory(site, state_dir)
    if name not in (read_accounts(directory) or {}):
        raise InputError(f"There is no account {name!r} in {directory}. See `freehead account list`.")
    return directory


def _new_hash(name: str) -> str:
    from controller.cli.password_entry import read_password
    from controller.web.access.passwords import hash_password

    given = read_password(name, twice=True)
    if given.casefold() == name.casefold():
        raise InputError("The password is the account's name. Choose another.")
    return hash_password(given)


def _change(directory: Path, name: str, **fields: str) -> None:
    from controller.web.access.accounts_file import editing_accounts

    with editing_accounts(directory) as accounts:
        if name not in accounts:
            raise InputError(f"The account {name} has been removed meanwhile.")
        accounts[name] = accounts[name].model_copy(update={**fields, "changed": datetime.now(UTC)})


def _done(directory: Path, action: str, name: str, text: str, as_json: bool) -> None:
    from controller.service.storage.audit_slips import leave_slip

    try:
        leave_slip(directory, action, name, text)
    except OSError as error:
        print(f"The change is made, but is not in the audit trail: {error.strerror}.", file=sys.stderr)
    if as_json:
        print_json({"account": name, "action": action, "state_dir": str(directory)})
    else:
        print(f"{name}: {text}. This holds for a daemon whose state directory is {directory}.")
