"""amqtt as a broker, for where no Mosquitto is installed."""

import asyncio
import logging

from fieldmean.core.errors import FieldmeanError
from fieldmean.options.broker import Address
from fieldmean.runtime.extras import require
from fieldmean.runtime.logs import log


async def serve(address: Address) -> None:
    require("amqtt", "the embedded broker")
    from amqtt.broker import Broker
    from amqtt.errors import BrokerError

    for noisy in ("amqtt", "transitions"):
        logging.getLogger(noisy).setLevel(logging.CRITICAL)
    broker = Broker(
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
