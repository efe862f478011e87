"""A site's folder.

ca.key, ca.crt     the authority
broker/            all that Mosquitto needs
clients/NAME/      all that one node or service needs: client.toml, password, ca.crt
compose.env        the variables of deploy/site.yml
"""

import base64
import hashlib
import json
import os
import pwd
import secrets
import shutil
import tomllib
from collections.abc import Sequence
from importlib.resources import files
from pathlib import Path

from fieldmean.core.errors import FieldmeanError
from fieldmean.core.ids import check_id
from fieldmean.options.broker import Address
from fieldmean.site.certificates import Issued, new_authority, new_server, subject_name

ROLES = ("topology", "monitor", "viewer")
# How services on the broker's own machine, or beside it in Compose, reach it.
_LOCAL_NAMES = ("localhost", "127.0.0.1", "broker")
_HASH_ITERATIONS = 101  # Mosquitto's own. Stretching adds nothing to a random password.


class Site:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._passwords = folder / "broker" / "passwords"
        self._owner = self._find_owner()

    def initialize(self, hosts: Sequence[str], port: int) -> None:
        """Run again, it renews the broker's certificate and keeps the authority and passwords."""
        for host in hosts:
            subject_name(host)
        key, certificate = self.folder / "ca.key", self.folder / "ca.crt"
        if key.exists():
            authority = Issued(certificate.read_bytes(), key.read_bytes())
        elif self.folder.exists() and any(self.folder.iterdir()):
            raise FieldmeanError(f"{self.folder} is not empty, and is not a site")
        else:
            authority = new_authority()
            self._write(".gitignore", "*\n")
            self._write("ca.crt", authority.certificate)
            self._write("ca.key", authority.key)
        server = new_server(authority, dict.fromkeys([*hosts, *_LOCAL_NAMES]))
        self._write("broker/server.crt", server.certificate)
        self._write("broker/server.key", server.key)
        settings = _template("site.conf").replace("listener 8883", f"listener {port}")
        self._write("broker/mosquitto.conf", f"{settings}user {self._owner.pw_name}\n")
        self._write("broker/run", _template("run"), mode=0o700)
        if not (self.folder / "broker" / "acl").exists():  # it may have been added to
            self._write("broker/acl", _template("acl"))
        self._write("site.toml", f"broker = {json.dumps(f'mqtts://{Address(hosts[0], port)}')}\n")
        user = f"{self._owner.pw_uid}:{self._owner.pw_gid}"
        self._write(
            "compose.env", f"SITE_DIR={self.folder.resolve()}\nSITE_USER={user}\nSITE_PORT={port}\n"
        )
        for role in ROLES:
            if role not in self._logins():
                self._add_login(role)
            self._write_client(role, f"mqtts://localhost:{port}", "username")

    def add(self, node: str) -> Path:
        self._require_node_name(node)
        if node in self._logins():
            raise FieldmeanError(f"{node} already has a password; revoke it first for a new one")
        self._add_login(node)
        broker = tomllib.loads((self.folder / "site.toml").read_text())["broker"]
        return self._write_client(node, broker, "id")

    def revoke(self, node: str) -> None:
        self._require_node_name(node)
        logins = self._logins()
        if logins.pop(node, None) is None:
            raise FieldmeanError(f"{node} has no password in {self.folder}")
        self._write_logins(logins)
        shutil.rmtree(self.folder / "clients" / node, ignore_errors=True)

    def _require_node_name(self, node: str) -> None:
        if not self._passwords.exists():
            raise FieldmeanError(f"{self.folder} is not a site: run `fieldmean site init` first")
        if check_id(node).lower() in ROLES:
            raise FieldmeanError(f"{node!r} is the name of a role, and cannot be a node's")
        if ":" in node:
            raise FieldmeanError("Mosquitto's password file cannot hold an id with ':'")

    def _logins(self) -> dict[str, str]:
        lines = self._passwords.read_text().splitlines() if self._passwords.exists() else []
        return dict(line.split(":", 1) for line in lines if ":" in line)

    def _add_login(self, name: str) -> None:
        password, salt = secrets.token_urlsafe(24), secrets.token_bytes(12)
        digest = hashlib.pbkdf2_hmac("sha512", password.encode(), salt, _HASH_ITERATIONS)
        encoded = "$".join(base64.b64encode(part).decode() for part in (salt, digest))
        self._write(f"clients/{name}/password", password + "\n")
        self._write_logins(self._logins() | {name: f"$7${_HASH_ITERATIONS}${encoded}"})

    def _write_logins(self, logins: dict[str, str]) -> None:
        self._write(
            "broker/passwords", "".join(f"{name}:{hashed}\n" for name, hashed in logins.items())
        )

    def _write_client(self, name: str, broker: str, name_key: str) -> Path:
        options = {
            "broker": broker,
            name_key: name,
            "password_file": "password",
            "ca_file": "ca.crt",
        }
        self._write(f"clients/{name}/ca.crt", (self.folder / "ca.crt").read_bytes())
        text = "".join(f"{key} = {json.dumps(value)}\n" for key, value in options.items())
        self._write(f"clients/{name}/client.toml", text)
        return self.folder / "clients" / name

    def _write(self, name: str, content: str | bytes, mode: int = 0o600) -> None:
        """Private from its first moment, and replaced whole, as the broker may be reading it."""
        path = self.folder / name
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        folders = [self.folder / parent for parent in reversed(Path(name).parents)]
        for folder in folders:
            folder.mkdir(mode=0o700, exist_ok=True)
        partial = path.with_name(f".{path.name}.partial")
        with os.fdopen(os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, mode), "wb") as file:
            file.write(content.encode() if isinstance(content, str) else content)
        if os.geteuid() == 0 and name.startswith(("broker/", *(f"clients/{r}/" for r in ROLES))):
            for owned in (partial, path.parent):
                os.chown(owned, self._owner.pw_uid, self._owner.pw_gid)
        partial.replace(path)

    def _find_owner(self) -> pwd.struct_passwd:
        """Who runs the broker and the services, and so must own their files. Never root."""
        if self._passwords.exists():
            return pwd.getpwuid(self._passwords.stat().st_uid)
        if os.geteuid():
            return pwd.getpwuid(os.geteuid())
        try:
            return pwd.getpwnam("mosquitto")
        except KeyError:
            return pwd.getpwnam("nobody")


def _template(name: str) -> str:
    return (files("fieldmean.site") / "templates" / name).read_text("utf-8")
