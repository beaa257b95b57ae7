import asyncio
from contextlib import asynccontextmanager

from config.destinations import Destination
from config.schema.notification import Webhook
from controller.service.notify.outbox import MOST_WAITING, MessageQueue
from tests.controller.service.notify.test_delivery import message
from tests.support.alarm_receivers import web_service
from tests.support.influx_servers import wait_until


@asynccontextmanager
async def sending(causes, answer):
    with web_service() as service:
        service.answer = answer
        outbox = MessageQueue(
            Destination(("webhook",), Webhook(url=service.url)), map(message, causes), lambda: None, 0.001
        )
        outbox.start()
        try:
            yield outbox, service
        finally:
            await outbox.close()


async def emptied(outbox, service):
    await asyncio.to_thread(wait_until, lambda: not outbox.waiting())
    return "".join(body["cause"] for body in service.taken)


async def test_a_server_that_rejects_everything_loses_nothing():
    async with sending("abc", lambda _: (400, "", {})) as (outbox, service):
        await asyncio.to_thread(wait_until, lambda: len(service.tried) >= 10)
        assert "400" in outbox.failure()
        service.answer = lambda _: None
        assert (await emptied(outbox, service), outbox.lost[0]) == ("abc", 0)


async def test_a_message_that_is_itself_at_fault_is_given_up():
    async with sending("xxab", lambda got: got.body["cause"] == "x" and (422, "", {})) as (outbox, service):
        assert (await emptied(outbox, service), outbox.lost[0]) == ("ab", 2)


async def test_a_server_that_is_mended_between_two_tries_still_ends_in_order():
    answers = [(400, "", {})] * 3
    async with sending("ab", lambda _: answers and answers.pop()) as (outbox, service):
        assert (await emptied(outbox, service), outbox.lost[0]) == ("bab", 0)


async def test_a_sound_message_is_not_given_up_with_a_faulty_one():
    outage = [True] * 4
    async with sending(
        "xab", lambda got: ((outage and outage.pop()) or got.body["cause"] == "x") and (400, "", {})
    ) as (outbox, service):
        assert (await emptied(outbox, service), outbox.lost[0]) == ("bab", 1)


async def test_a_new_message_does_not_cut_short_the_wait_that_was_asked_for():
    answers = [(429, "", {"Retry-After": "0.2"})]
    async with sending("a", lambda _: answers and answers.pop()) as (outbox, service):
        await asyncio.to_thread(wait_until, lambda: service.tried)
        outbox.put(message("b"))
        assert await emptied(outbox, service) == "ab"
        assert service.tried[1].at - service.tried[0].at >= 0.2
        assert ("429" in outbox.failure(), outbox.failure()) == (True, None)


def test_the_oldest_make_room():
    outbox = MessageQueue(Destination(("webhook",), Webhook()), [], lambda: None, 1)
    for number in range(MOST_WAITING + 3):
        outbox.put(message(str(number)))
    assert (outbox.waiting()[0].cause, outbox.lost[0]) == ("3", 3)
