"""`topology`."""

from fieldmean.options.cluster import TopologyOptions
from fieldmean.runtime.extras import require
from fieldmean.services.topology import TopologyService


async def run_topology(options: TopologyOptions) -> None:
    if not options.rules().has_momentum:
        await TopologyService(options, None).run()
        return
    require("numpy", f"--algorithm {options.algorithm}")
    from fieldmean.lab.momentum import momentum_for

    await TopologyService(options, momentum_for).run()
