"""A site's folder.

ca.key, ca.crt     the authority
site.toml          the hubs' addresses, and what the ACL was made for
acl.shipped        the ACL as it was made, to tell its owner's changes by
broker/            all that Mosquitto needs
clients/NAME/      all that one node or service needs: client.toml, password, ca.crt
compose.env        the variables of deploy/site.yml
second-hub/        the last three for the second hub, with no node's password and no ca.key
"""

import re
import shutil
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.ids import check_id
from fieldmean.options.broker import Address, broker_addresses
from fieldmean.site import acl
from fieldmean.site.certificates import Issued, new_authority, new_server, subject_name
from fieldmean.site.logins import format_logins, new_login, parse_logins
from fieldmean.site.private_files import PrivateFiles
from fieldmean.site.settings import as_toml, parse_settings

HUB_ROLES = ("topology", "monitor", "viewer")
HOME_ASSISTANT = "homeassistant"
ROLES = (*HUB_ROLES, HOME_ASSISTANT)
_FIRST, _SECOND = "", "second-hub/"
# How services on the broker's own machine, or beside it in Compose, reach it.
_LOCAL_NAMES = ("localhost", "127.0.0.1", "broker")


class Site:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.second_hub = folder / _SECOND
        self._files = PrivateFiles(folder)
        self.settings = parse_settings(self._files.read("site.toml"))

    @property
    def has_old_rules(self) -> bool:
        return self._files.read("acl.shipped") != self._shipped_acl()

    def choose_entities(self, clusters: Sequence[str], discovery_prefix: str | None) -> None:
        """What the monitor may announce to Home Assistant, once the ACL is next written."""
        if discovery_prefix == "fieldmean":
            raise FieldmeanError("the discovery prefix cannot be 'fieldmean', which is in use")
        self.settings.clusters = sorted({*self.settings.clusters, *map(check_id, clusters)})
        if discovery_prefix is not None:
            self.settings.discovery_prefix = check_id(discovery_prefix)

    def initialize(self, hosts: Sequence[str], port: int) -> None:
        """Run again, it renews the broker's certificate and keeps the authority and passwords."""
        self.settings.broker = _url(hosts, port, other=self.settings.second_broker)
        if not self._files.has("ca.key"):
            if self.folder.exists() and any(self.folder.iterdir()):
                raise FieldmeanError(f"{self.folder} is not empty, and is not a site")
            authority = new_authority()
            self._files.write(".gitignore", "*\n")
            self._files.write("ca.crt", authority.certificate)
            self._files.write("ca.key", authority.key)
        self._write_hub(_FIRST, hosts, port)
        if not self._files.has("broker/acl"):
            self._write_acl(self._shipped_acl())
        self._add_roles(HUB_ROLES if self.has_old_rules else ROLES)
        self._write_all_clients()

    def add_second_hub(self, hosts: Sequence[str], port: int | None, copy_to: str | None) -> None:
        """Run again, it renews that hub's certificate."""
        self._require_site()
        port = port or _port(self.settings.second_broker or self.settings.broker)
        self.settings.second_broker = _url(hosts, port, other=self.settings.broker)
        if copy_to is not None:
            self.settings.copy_to = copy_to or None
        self._write_hub(_SECOND, hosts, port)
        self._write_all_clients()

    def upgrade(self) -> None:
        self._require_site()
        if self._is_node(HOME_ASSISTANT):
            raise FieldmeanError(
                f"the node {HOME_ASSISTANT!r} has the name of a new role: revoke it, and add it "
                "under another id"
            )
        current = self._files.read("broker/acl")
        before = self._files.read("acl.shipped") or _template("acl.first-release")
        merged = acl.merge(current, before, self._shipped_acl())
        if merged != current:
            self._files.write("acl.previous", current)
        self._write_acl(merged)
        self._add_roles(ROLES)
        self._write_all_clients()

    def add(self, node: str) -> Path:
        self._require_node_name(node)
        if node in self._logins():
            raise FieldmeanError(f"{node} already has a password; revoke it first for a new one")
        self._add_login(node)
        self._write_client(_FIRST, node, self._remote_options() | {"id": node})
        return self.folder / "clients" / node

    def revoke(self, node: str) -> None:
        self._require_node_name(node)
        logins = self._logins()
        if logins.pop(node, None) is None:
            raise FieldmeanError(f"{node} has no password in {self.folder}")
        self._files.write("broker/passwords", format_logins(logins), for_service=True)
        shutil.rmtree(self.folder / "clients" / node, ignore_errors=True)

    def update_second_hub(self) -> None:
        """Give its folder the first hub's logins and rules."""
        self._require_site()
        for name in ("broker/passwords", "broker/acl"):
            self._files.write(_SECOND + name, self._files.read(name), for_service=True)

    def _require_site(self) -> None:
        if not (self._files.has("broker/passwords") and self.settings.broker):
            raise FieldmeanError(f"{self.folder} is not a site: run `fieldmean site init` first")

    def _require_node_name(self, node: str) -> None:
        self._require_site()
        if check_id(node).lower() in ROLES and not self._is_node(node):
            raise FieldmeanError(f"{node!r} is the name of a role, and cannot be a node's")
        if ":" in node:
            raise FieldmeanError("Mosquitto's password file cannot hold an id with ':'")

    def _is_node(self, name: str) -> bool:
        return bool(re.search(r"(?m)^id *=", self._files.read(f"clients/{name}/client.toml")))

    def _logins(self) -> dict[str, str]:
        return parse_logins(self._files.read("broker/passwords"))

    def _add_roles(self, roles: Sequence[str]) -> None:
        for role in roles:
            if role not in self._logins():
                self._add_login(role)

    def _add_login(self, name: str) -> None:
        password, hashed = new_login()
        path = f"clients/{name}/password"
        self._files.write(path, password + "\n", for_service=name in HUB_ROLES)
        logins = format_logins(self._logins() | {name: hashed})
        self._files.write("broker/passwords", logins, for_service=True)

    def _shipped_acl(self) -> str:
        return acl.render(_template("acl"), self.settings.clusters, self.settings.discovery_prefix)

    def _write_acl(self, text: str) -> None:
        self._files.write("broker/acl", text, for_service=True)
        self._files.write("acl.shipped", self._shipped_acl())

    def _write_hub(self, hub: str, hosts: Sequence[str], port: int) -> None:
        authority = Issued(*((self.folder / name).read_bytes() for name in ("ca.crt", "ca.key")))
        server = new_server(authority, dict.fromkeys([*hosts, *_LOCAL_NAMES]))
        owner = self._files.owner
        settings = _template("site.conf").replace("listener 8883", f"listener {port}")
        for name, content in (
            ("server.crt", server.certificate),
            ("server.key", server.key),
            ("mosquitto.conf", f"{settings}user {owner.pw_name}\n".encode()),
        ):
            self._files.write(f"{hub}broker/{name}", content, for_service=True)
        self._files.write(f"{hub}broker/run", _template("run"), for_service=True, mode=0o700)
        folder, user = (self.folder / hub).resolve(), f"{owner.pw_uid}:{owner.pw_gid}"
        variables = f"SITE_DIR={folder}\nSITE_USER={user}\nSITE_PORT={port}\n"
        self._files.write(f"{hub}compose.env", variables)

    def _remote_options(self) -> dict[str, str | None]:
        return {"broker": self.settings.broker, "second_broker": self.settings.second_broker}

    def _write_all_clients(self) -> None:
        first, second = self.settings.broker, self.settings.second_broker
        self._files.write("site.toml", as_toml(self.settings.model_dump(exclude_defaults=True)))
        for role in HUB_ROLES:
            self._write_service(_FIRST, role, first, second)
            if second:
                password = self._files.read(f"clients/{role}/password")
                self._files.write(f"{_SECOND}clients/{role}/password", password, for_service=True)
                self._write_service(_SECOND, role, second, first)
        for name in self._logins().keys() - HUB_ROLES:
            if self._files.has(f"clients/{name}/password"):  # not a login added by hand
                is_role = name == HOME_ASSISTANT and not self._is_node(name)
                own = {"username" if is_role else "id": name}
                self._write_client(_FIRST, name, self._remote_options() | own)

    def _write_service(self, hub: str, role: str, own: str | None, other: str | None) -> None:
        options = {"broker": f"mqtts://localhost:{_port(own)}", "second_broker": other}
        if role == "monitor" and "discovery_prefix" in self.settings.model_fields_set:
            options["discovery_prefix"] = self.settings.discovery_prefix
        self._write_client(hub, role, options | {"username": role})

    def _write_client(self, hub: str, name: str, options: dict[str, str | None]) -> None:
        """The site's keys go first, in place of any earlier ones. The rest stays as edited."""
        folder, for_service = f"{hub}clients/{name}", name in HUB_ROLES
        options = options | {"password_file": "password", "ca_file": "ca.crt"}
        keys = "|".join(key.replace("_", "[-_]") for key, value in options.items() if value)
        top, *tables = re.split(r"(?m)^(?=\[)", self._files.read(f"{folder}/client.toml"))
        edits = re.sub(rf"(?mi)^(?:{keys}) *=.*\n?", "", top) + "".join(tables)
        self._files.write(f"{folder}/ca.crt", self._files.read("ca.crt"), for_service=for_service)
        self._files.write(
            f"{folder}/client.toml", as_toml(options) + edits, for_service=for_service
        )


def _url(hosts: Sequence[str], port: int, other: str | None) -> str:
    for host in hosts:
        subject_name(host)
    url = f"mqtts://{Address(hosts[0], port)}"
    if other and broker_addresses(url) == broker_addresses(other):
        raise FieldmeanError(f"{url} is the other hub's address")
    return url


def _port(url: str | None) -> int:
    return broker_addresses(url or "")[0].port


def _template(name: str) -> str:
    return (files("fieldmean.site") / "templates" / name).read_text("utf-8")
