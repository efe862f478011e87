"""One of N processes in lockstep with four neighbours, with no product logic. Prints rounds/s.

`tuned` hands each message straight to its handler, as fieldmean does.
"""

import asyncio
import socket
import sys
import time
from collections import Counter

import aiomqtt
import uvloop


async def main(port: int, rank: int, size: int, rounds: int, tuned: bool) -> None:
    heard: Counter[bytes] = Counter()
    news = asyncio.Event()

    class HandOver(asyncio.Queue[aiomqtt.Message]):
        def put_nowait(self, item: aiomqtt.Message) -> None:
            heard[item.payload] += 1
            news.set()

    async def hear(payload: bytes, count: int) -> None:
        while heard[payload] < count:
            if tuned:
                news.clear()
                await news.wait()
            else:
                heard[(await anext(client.messages)).payload] += 1

    no_delay = [(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)]
    queue = HandOver if tuned else None
    async with aiomqtt.Client(
        "127.0.0.1", port, socket_options=no_delay, queue_type=queue
    ) as client:
        await client.subscribe([(f"share/{(rank + step) % size}", 0) for step in (-2, -1, 1, 2)])
        await client.subscribe("ready/+")
        await client.publish(f"ready/{rank}", b"ready", retain=True)
        await hear(b"ready", size)
        began = time.perf_counter()
        for round_ in range(rounds):
            await client.publish(f"share/{rank}", b"%d" % round_)
            await hear(b"%d" % round_, 4)
        print(rounds / (time.perf_counter() - began))


uvloop.run(main(*map(int, sys.argv[1:5]), sys.argv[5] == "tuned"))
