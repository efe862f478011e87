"""Two hubs, each a broker with a topology service and a monitor; and a clustered broker."""

import re
import signal

import psutil

from tests.support.live import FIELDMEAN, Mosquitto, free_port, is_listening, wait_for
from tests.support.needs import tool


class Hub:
    def __init__(self, rig):
        self.rig, self.broker = rig, Mosquitto(rig).start()
        self.url = self.broker.url

    def start_services(self, other, *topology_flags):
        self._services = (other, *topology_flags)
        brokers = ["--broker", self.url, "--second-broker", other.url]
        self.topology = self.rig.spawn([*FIELDMEAN, "topology", *brokers, *topology_flags])
        self.monitor = self.rig.spawn([*FIELDMEAN, "monitor", *brokers])

    def send_signal(self, number):
        for process in (self.broker.process, self.topology, self.monitor):
            process.send_signal(number)

    def wait_until_monitor_is(self, *, alone):
        """A monitor that hears no other holds its will in a second session with each broker."""

        def has_second_sessions():
            sockets = psutil.Process(self.monitor.pid).net_connections()
            ports = [each.raddr.port for each in sockets if each.status == "ESTABLISHED"]
            return ports.count(self.broker.port) > 1 if alone else len(ports) > len(set(ports))

        wait_for(lambda: has_second_sessions() == alone, lambda: self.monitor.log)

    def recover(self, number):
        if number == signal.SIGSTOP:
            self.send_signal(signal.SIGCONT)
        else:
            self.broker.start()
            self.start_services(*self._services)


class NatsCluster:
    """Three servers with MQTT on, which needs JetStream."""

    def __init__(self, rig):
        self.ports, routes = [free_port() for _ in range(3)], [free_port() for _ in range(3)]
        self.servers = []
        for number, (port, route) in enumerate(zip(self.ports, routes, strict=True)):
            peers = ", ".join(f'"nats://127.0.0.1:{other}"' for other in routes)
            config = rig.folder / f"nats-{number}.conf"
            config.write_text(
                f"server_name: s{number}\n"
                f"listen: 127.0.0.1:{free_port()}\n"
                f'jetstream {{ store_dir: "{rig.folder}/nats-{number}" }}\n'
                f"cluster {{ name: field, listen: 127.0.0.1:{route}, routes: [{peers}] }}\n"
                f"mqtt {{ listen: 127.0.0.1:{port} }}\n"
            )
            self.servers.append(rig.spawn([tool("nats-server"), "-c", config]))
        wait_for(lambda: all(map(is_listening, self.ports)), lambda: self.servers[0].log)
        wait_for(lambda: any("metadata leader" in server.log for server in self.servers), "NATS")

    def urls(self, first=0):
        ports = self.ports[first:] + self.ports[:first]
        return ",".join(f"mqtt://127.0.0.1:{port}" for port in ports)

    def server_of(self, process):
        """The one that a process last connected to."""
        port = int(re.findall(r"connected to 127.0.0.1:(\d+)", process.log)[-1])
        return self.servers[self.ports.index(port)]
