"""`fieldmean node`: a source, its intake and a node, run together."""

import asyncio
import contextlib
import math

from fieldmean.core.node.rounds import Rounds
from fieldmean.files.output import trace_line
from fieldmean.options.node import NodeOptions
from fieldmean.runtime.logs import log
from fieldmean.runtime.tasks import first_to_finish
from fieldmean.services.intake import Intake
from fieldmean.services.node import NodeService
from fieldmean.sources.base import LiveSource, ReplaySource
from fieldmean.sources.catalog import open_source


async def run_node(options: NodeOptions) -> None:
    source = open_source(options, options.id)
    intake = Intake(options, source.identity, source.default_silence_s, source.habits)
    service = NodeService(options, intake.sensor, wait=options.lockstep)
    service.simulated_loss, service.loss_seed = options.simulated_loss, options.seed
    with contextlib.ExitStack() as stack:
        if options.trace_file:
            trace = stack.enter_context(options.trace_file.open("w"))

            def write_trace(rounds: Rounds) -> None:
                trace.write(trace_line(rounds.round, options.id, rounds.value, rounds.present))

            service.on_round = write_trace
        jobs = [service.run(), intake.keep_saved()]
        if isinstance(source, ReplaySource):
            _replay(source, intake)
        else:
            intake.on_change = lambda: service.wake_at(-math.inf)
            jobs.append(_follow(source, intake, service))
        await first_to_finish(*jobs)


def _replay(source: ReplaySource, intake: Intake) -> None:
    events = source.events(intake.position)

    def pull() -> None:
        with contextlib.suppress(StopIteration):
            intake.take(next(events))
            intake.position += 1

    intake.sensor.pull = pull
    if source.true_mean is not None:
        intake.expect(source.true_mean)


async def _follow(source: LiveSource, intake: Intake, service: NodeService) -> None:
    async with contextlib.aclosing(source.events()) as events:
        async for event in events:
            if intake.take(event) and not service.machine.rounds:
                service.wake_at(-math.inf)
    log.info("the source has ended")
    await asyncio.Event().wait()
