"""`freehead test-alarm`."""

import time
from datetime import UTC, datetime
from pathlib import Path
from threading import Thread
from typing import Annotated

import typer

from config.errors import InputError
from config.mistakes import choose_from, quoted
from controller.cli.output import JsonOption, print_json

_PATIENCE_S = 30.0


def trial_alarm(
    site_file: Annotated[Path, typer.Argument(metavar="SITE", help="The site file.")],
    only: Annotated[
        str | None, typer.Option("--to", metavar="NAME", help="Only this one: webhook, or the NAME of [notify.NAME].")
    ] = None,
    as_json: JsonOption = False,
) -> None:
    """Send a test message to each destination of alarms, and say what it answered."""
    from config.destinations import Destination, destinations_of
    from controller.commissioning.paper_check import load_checked_site
    from controller.control.outcome import Priority
    from controller.service.notify.alarm_message import AlarmMessage, Receipt
    from controller.service.notify.delivery import deliver

    site = load_checked_site(site_file, read_prices=False)
    if not (known := destinations_of(site.webhook, site.notify)):
        raise InputError(f"{site_file} sends its alarms nowhere. Add [webhook] or [notify.NAME].")
    if not (chosen := [each for each in known if only in (None, each.name, each.key[-1])]):
        cure = choose_from(only or "", [each.name.removeprefix("notify.") for each in known])
        raise InputError(f"{site_file} has no destination {quoted(only)}. {cure}")
    now, gist = (
        datetime.now(UTC),
        ("test", site.name, Priority.LOW, "somebody ran freehead test-alarm; this is no alarm"),
    )
    receipts = {each.key: Receipt("unanswered", f"no answer within {_PATIENCE_S:g} s") for each in chosen}

    def send(destination: Destination) -> None:
        receipts[destination.key] = deliver(destination, AlarmMessage.new(site, "test", gist, now, now))

    threads = [Thread(target=send, args=[each], daemon=True) for each in chosen]
    deadline = time.monotonic() + _PATIENCE_S
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join(max(deadline - time.monotonic(), 0))
    rows = [
        {"name": each.name, "format": each.settings.format, "delivered": got.verdict == "taken", "answer": got.answer}
        for each, got in zip(chosen, receipts.values(), strict=True)
    ]
    ok = all(row["delivered"] for row in rows)
    if as_json:
        print_json({"ok": ok, "destinations": rows})
    else:
        for row in rows:
            print(f"{row['name']} ({row['format']}): {'delivered' if row['delivered'] else 'FAILED'}, {row['answer']}")
    if not ok:
        raise typer.Exit(1)
