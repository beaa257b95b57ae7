"""How a user's table is understood, for `freehead table`."""

from dataclasses import dataclass
from datetime import datetime

from rich.console import Console

from controller.reports.text_table import Column, Row, Table, plain, print_table
from controller.tables.account import Use
from controller.tables.columns import InputTable

_WIDEST_CELL = 24


@dataclass(frozen=True, slots=True)
class TableReport:
    table: InputTable
    purpose: str
    volume_m3: float | None  # of a demand
    problem: str | None  # at which a command would stop

    def as_json(self) -> dict[str, object]:
        account = self.table.account
        period = [datetime.fromtimestamp(at, account.zone).isoformat() for at in account.period_s or ()]
        start, end = period if period and account.dated else (None, None)
        return {
            "read_as": self.purpose,
            "problem": self.problem,
            "time": {"source": account.time_source, "from": start, "to": end} if account.time_source else None,
            "columns": [
                {"name": name, "role": role, "rows": rows, "first": first, "left_out": reason}
                for name, role, reason, rows, first in self._columns()
            ],
            "roles": {use.role: self._role(use) for use in account.uses},
            "volume_m3": self.volume_m3,
            "notes": account.notes(),
        }

    def print(self, console: Console) -> None:
        account = self.table.account
        console.print(plain(f"As {'' if self.purpose == 'prices' else 'a '}{self.purpose}", "bold"))
        for line in (account.origin(), *account.conventions()):
            console.print(plain(line))
        texts = [Column(title, numeric=False) for title in ("Column", "Role", "First value")]
        rows = [
            Row([name, role or f"– {reason}", first[:_WIDEST_CELL], str(count or "")])
            for name, role, reason, count, first in self._columns()
        ]
        print_table(console, Table("In the file", [*texts, Column("Rows")], rows))
        if account.uses:
            titles = [Column("Role", False), Column("Read in", False), *map(Column, ("Least", "Mean", "Greatest"))]
            rows = [Row([use.role, use.unit, *_spread(use)]) for use in account.uses]
            print_table(console, Table("As used", titles, rows))
        volume = [] if self.volume_m3 is None else [f"The demand comes to {self.volume_m3:,.1f} m³."]
        if remarks := [*volume, *account.remarks()]:
            console.print(plain("\n" + "\n".join(remarks)))
        if self.problem:
            console.print(plain(f"\nA command would stop here. {self.problem}", "yellow"))

    def _role(self, use: Use) -> dict[str, object]:
        least, mean, greatest = use.spread or (None, None, None)
        columns = [self.table.names[index] for index in use.columns]
        return {
            "columns": columns,
            "read_in": use.unit,
            "unit": use.own_unit,
            "min": least,
            "mean": mean,
            "max": greatest,
        }

    def _columns(self) -> list[tuple[str, str | None, str | None, int | None, str]]:
        """Each one's name, its role or else why it has none, its count of rows, and its first text."""
        table, account = self.table, self.table.account
        roles = {index: use.role for use in account.uses for index in use.columns}
        unused = "not reached" if self.problem and not roles else "not used"
        return [
            *(
                (
                    column.name,
                    roles.get(index),
                    None if index in roles else account.reasons.get(index, unused),
                    len(column.rows),
                    table.first_text(index),
                )
                for index, column in enumerate(table.layout.columns)
            ),
            *((header, None, "not used", None, text) for header, text in table.layout.others.items()),
        ]


def _spread(use: Use) -> list[str]:
    return [f"{each:.5g} {use.own_unit}".strip() for each in use.spread] if use.spread else ["–"] * 3
