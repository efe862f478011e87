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
        _check_discovery(service, entities.average_topic, options)
    if not options.http:
        await service.run()
        return
    from fieldmean.dashboard.web import WebView

    page = WebView(options.cluster)
    service.views.append(page.show)
    async with page.serving(listen_address(options.http)):
        await service.run()


def _check_discovery(service: MonitorService, topic: str, options: MonitorOptions) -> None:
    prefix, cluster = options.discovery_prefix, options.cluster
    service.connection.advise_unless_echoed(
        topic,
        "Home Assistant may not see it. On a site, run "
        f"`fieldmean site upgrade --cluster {cluster} --discovery-prefix {prefix}`",
    )


async def run_watch(options: BrokerOptions) -> None:
    from fieldmean.dashboard.terminal import terminal_view

    with terminal_view() as show:
        await ViewerService(options, show).run()
