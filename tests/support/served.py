"""The real daemon with its record and its HTTP server, against the simulated plant on the lock-step clock."""

import asyncio
import ssl
from contextlib import asynccontextmanager

import httpx

from controller.service.daemon import Daemon
from controller.web.server import serving_http
from simulators.links.servers import serving
from simulators.plant.demand import DemandProfile
from simulators.plant.plant import Plant
from simulators.scenario import Scenario
from tests.support.wired import Wired, at_urls

TOKEN = "token-of-the-tests"
AUTHORISED = {"Authorization": f"Bearer {TOKEN}"}


class Served(Wired):
    """`await run(seconds)` moves the plant on; the server answers meanwhile and in between."""

    def __init__(self, site, plant, state_dir, token, port, companions, http):
        super().__init__(site, plant)
        self.server = serving_http("127.0.0.1", port, token=token, **http)
        self.daemon = Daemon(
            site,
            self,
            self.reports.append,
            state_dir=state_dir,
            wait_for_plans=True,
            companions=[self.server, *companions],
        )
        self.client, self._tls = None, http.get("tls")

    @property
    def url(self):
        return self.server.url

    def new_client(self):
        trust = {"verify": ssl.create_default_context(cafile=self._tls.certificate)} if self.url and self._tls else {}
        return httpx.AsyncClient(base_url=self.url or "", trust_env=False, timeout=120, **trust)

    async def get(self, path):
        return (await self.client.get(path)).raise_for_status().json()

    async def recorded(self):
        """Waits until every cycle so far is in the record, which a thread writes in real time."""
        while self.daemon.storage is not None and self.daemon.storage.recorder._queue:  # noqa: ASYNC110
            await asyncio.sleep(0.02)

    def stall(self, seconds):
        """The daemon's clock jumps on without a cycle, until `stall(0)`."""
        self.monotonic = lambda: self._clock.monotonic() + seconds


@asynccontextmanager
async def served(site, state_dir, demand_l_s=250.0, *, token=TOKEN, port=0, companions=(), http=None, **scenario):
    """It has run one cycle. `demand_l_s` may be a DemandProfile. `http` has further options of `serving_http`."""
    demand = demand_l_s if isinstance(demand_l_s, DemandProfile) else DemandProfile.constant(demand_l_s)
    plant = Plant(site, Scenario.model_validate(scenario), demand)
    async with serving(plant, free_ports=True) as urls, asyncio.timeout(300):
        loop = Served(at_urls(site, urls), plant, state_dir, token, port, companions, http or {})
        try:
            await loop.run(0)
            async with loop.new_client() as loop.client:
                yield loop
        finally:
            loop.daemon.stop()
            if loop.task is not None:
                await loop.task
