"""A site that `fieldmean site` has made, with its broker."""

from typer.testing import CliRunner

from fieldmean.cli.site import app
from tests.support.live import FIELDMEAN, free_port, is_listening, wait_for
from tests.support.needs import tool


class RunningSite:
    def __init__(self, rig):
        tool("mosquitto")
        self.rig, self.folder, self.port = rig, rig.folder / "site", free_port()
        self.url = f"mqtts://127.0.0.1:{self.port}"
        self.brokers = []
        self.manage(
            "init", "127.0.0.1", "hub.example", "--port", self.port, "--node", "a", "--node", "b"
        )
        self.settings = self.folder / "broker" / "mosquitto.conf"
        self.configure(f"listener {self.port}", f"listener {self.port} 127.0.0.1")

    def configure(self, old, new):
        self.settings.write_text(self.settings.read_text().replace(old, new))

    def start_broker(self, folder=None, port=None):
        self.broker = self.rig.spawn([(folder or self.folder) / "broker" / "run"])
        self.brokers.append(self.broker)
        wait_for(lambda: is_listening(port or self.port), lambda: self.broker.log)
        return self.broker

    def manage(self, *arguments):
        words = map(str, (*arguments, "--dir", self.folder))
        result = CliRunner().invoke(app, list(words), catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    def config(self, name):
        return ["--config", self.folder / "clients" / name / "client.toml"]

    def password(self, name):
        return (self.folder / "clients" / name / "password").read_text().strip()

    def start(self, name, *arguments):
        return self.rig.spawn([*FIELDMEAN, *arguments, *self.config(name)])

    def tap(self, name, port=None):
        return self.rig.tap(
            port or self.port, login=(name, self.password(name)), ca_file=self.folder / "ca.crt"
        )
