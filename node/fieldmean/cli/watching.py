"""`monitor` and `watch`."""

from fieldmean.dashboard.home_assistant import HomeAssistantView
from fieldmean.options.broker import BrokerOptions, listen_address
from fieldmean.options.cluster import MonitorOptions
from fieldmean.services.monitor import MonitorService
from fieldmean.services.viewer import ViewerService


async def run_monitor(options: MonitorOptions) -> None:
    service = MonitorService(options)
    if options.home_assistant:
        entities = HomeAssistantView(
            service.connection,
            service.topics,
            options.discovery_prefix,
            knows_deltas=options.temperature_delta,
        )
        service.views.append(entities.show)
        service.also_hear(entities.birth_topic, entities.on_birth)
        service.also_hear(entities.average_topic, entities.on_average_config)
        service.connection.check_publishing(
            [entities.average_topic],
            "Home Assistant may not see it. On a site, run `fieldmean site upgrade "
            f"--cluster {options.cluster} --discovery-prefix {options.discovery_prefix}`",
        )
    if not options.http:
        await service.run()
        return
    from fieldmean.dashboard.web import WebView

    page = WebView(options.cluster)
    service.views.append(page.show)
    async with page.serving(listen_address(options.http)):
        await service.run()


async def run_watch(options: BrokerOptions) -> None:
    from fieldmean.dashboard.terminal import terminal_view

    with terminal_view() as show:
        await ViewerService(options, show).run()
