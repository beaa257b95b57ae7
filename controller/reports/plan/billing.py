"""What a plan costs under the site's tariff."""

from config.schema.site import Site
from controller.planning.day_plan import DayPlan, PlanStep
from controller.planning.prices import Cost, Prices
from controller.reports.text_table import number
from controller.tables.demand_file import DemandSeries


class Billing:
    """For a site that has a tariff."""

    def __init__(self, site: Site, demand: DemandSeries) -> None:
        assert site.tariff is not None
        self._tariff, self._prices, self._demand = site.tariff, Prices(site), demand
        self._start_s = demand.start.timestamp()
        self.currency = site.tariff.currency

    def price(self, step: PlanStep) -> float:
        start_s = self._start_s + step.time_s
        return self._prices.mean(start_s, start_s + step.duration_s)

    def cost(self, plan: DayPlan) -> Cost:
        spans = ((self._start_s + step.time_s, step.duration_s, step.power_kw) for step in plan.steps)
        return self._prices.cost(*zip(*spans, strict=True))

    def words(self, plan: DayPlan) -> str:
        cost = self.cost(plan)
        total = f"{number(cost.total, 2)} {self.currency}".strip()
        return f"{total}, of which {number(cost.peak, 2)} is the peak charge" if cost.peak else total

    def notes(self) -> list[str]:
        end_s = self._start_s + self._demand.duration_s
        notes = self._prices.notes_over(self._start_s, end_s) if self._demand.dated else list(self._prices.notes)
        if not self._demand.dated and (self._tariff.timetable or self._tariff.prices):
            unused = ", and not by the table of prices" if self._tariff.prices else ""
            notes.append(f"The demand has no dates, so it is priced as a {self._demand.start:%A}{unused}.")
        if self._tariff.peak_per_kw:
            notes.append(
                "The plan weighs a whole month's peak charge, and shows the share of it that falls in its own time."
            )
        return notes
