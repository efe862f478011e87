"""amqtt as a broker, for where no Mosquitto is installed."""

import asyncio
import logging
from typing import Any

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.broker import Address
from fieldmean.runtime.extras import require
from fieldmean.runtime.logs import log


async def serve(address: Address) -> None:
    require("amqtt", "the embedded broker")
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    class Mended(Broker):  # type: ignore[misc]
        """amqtt 0.12 sends a new client what is retained for everyone's subscriptions, and hangs
        up on it if another subscribes meanwhile."""

        async def _publish_retained_messages_for_subscription(
            self, subscription: tuple[str, int], session: Any
        ) -> None:
            if any(each is session for each, _ in self.subscriptions.get(subscription[0], ())):
                await super()._publish_retained_messages_for_subscription(subscription, session)

    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    broker = Mended(
        {
            "listeners": {"default": {"type": "tcp", "bind": str(address)}},
            "plugins": {
                "amqtt.plugins.authentication.AnonymousAuthPlugin": {"allow_anonymous": True}
            },
        }
    )
    try:
        await broker.start()
    except BrokerError as error:
        raise FieldmeanError(f"cannot listen on {address}: {error.__cause__ or error}") from None
    log.info("listening on mqtt://%s", address)
    try:
        await asyncio.Event().wait()
    finally:
        await asyncio.wait([asyncio.ensure_future(broker.shutdown())], timeout=2)
