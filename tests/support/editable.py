"""The served daemon, running from a site file that an operator may change."""

import asyncio
from contextlib import asynccontextmanager, suppress

from config.examples import example_path
from config.loading import load_site
from controller.service.daemon import Daemon
from controller.service.site_watch import SiteWatch
from simulators.links.servers import serving
from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.scenario import Scenario
from tests.support.secured import securing
from tests.support.served import AUTHORISED, TOKEN, Served

RIGHTS = "[operator]\ntarget_surplus_m = { hill = [-2, 40] }\nmode = true\nin_service = true\n"


class Editable(Served):
    def __init__(self, path, plant, secure):
        self.path, self.watch, state_dir = path, SiteWatch(path, path.parent / "state"), path.parent / "state"
        super().__init__(self.watch.site, plant, state_dir, TOKEN, 0, [], securing(state_dir) if secure else {})
        companions = [self.watch.watching, self.server]
        self.daemon = Daemon(self.watch.site, self, self.reports.append, state_dir=state_dir, companions=companions)

    async def cycling(self, awaitable):
        """A change is answered only after a cycle, so the plant's clock must move meanwhile."""
        task, site = asyncio.ensure_future(awaitable), self.daemon.site
        while not (await asyncio.wait([task], timeout=0.01))[0]:
            if self.daemon.site is not site:
                await self.run(site.control.period_s)
        return task.result()

    async def change(self, kind, **body):
        return await self.cycling(self.client.post(f"/api/settings/{kind}", json=body, headers=AUTHORISED))

    async def save(self, text):
        """As a person would. Returns once the daemon has looked at it."""
        version = self.watch.version
        self.path.write_text(text)
        self.watch.look_now()
        while self.watch.version == version or self.watch._busy.locked():  # noqa: ASYNC110
            await asyncio.sleep(0.01)

    def audited(self, *actions):
        return [(each.subject, each.text) for each in self.daemon.audit.latest if each.action in actions]


@asynccontextmanager
async def editable(folder, rights=RIGHTS, alter=lambda text: text, demand_l_s=250.0, *, secure=False):
    """The shipped Bobrovytsia with `rights` added. Its file is a link to real/site.toml. `secure`: accounts and TLS."""
    example = example_path("bobrovytsia")
    plant = Plant(load_site(example), Scenario(), DemandProfile.constant(demand_l_s))
    path, real = folder / "site.toml", folder / "real/site.toml"
    real.parent.mkdir(exist_ok=True)
    with suppress(FileExistsError):
        path.symlink_to(real)
    async with serving(plant, free_ports=True) as urls, asyncio.timeout(300):
        text = example.read_text().replace('"modbus+tcp://127.0.0.1:5020"', f'"{urls["plant"]}"\ntimeout_s = 20')
        real.write_text(alter(text.replace("period_s = 1.0", "period_s = 5.0") + rights))
        loop = Editable(path, plant, secure)
        try:
            await loop.run(0)
            async with loop.new_client() as loop.client:
                yield loop
        finally:
            loop.daemon.stop()
            await loop.task
