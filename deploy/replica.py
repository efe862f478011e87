#!/usr/bin/env python3
"""Starts one replica of Compose's `node` service, under an id that outlasts its container.

Compose tells a container neither its name nor its number, and the host name changes each time that
it is recreated. But Docker's name server knows its address as, say, `fieldmean-node-3`.
"""

import argparse
import json
import os
import re
import shutil
import socket
import subprocess
import sys
import time
from pathlib import Path

# Where version 0.1 kept samples: in a volume for each container, under that container's host name.
FORMER_STATE_DIR = Path("/var/lib/fieldmean")
_NAME_ATTEMPTS = 10


def container_name() -> str:
    # Not gethostbyaddr: /etc/hosts would answer first, with the host name.
    lookup = ["sh", "-c", "hostname -I | xargs -r getent --service=dns hosts"]
    for _ in range(_NAME_ATTEMPTS):
        if words := subprocess.run(lookup, capture_output=True, text=True).stdout.split():
            return words[1]
        time.sleep(1)
    return ""


def replica_id(container: str) -> str:
    """`node-3` from `project-node-3.network`, or from Compose 1's `project_node_3.network`."""
    found = re.search(r"[-_]([A-Za-z0-9]+)[-_]([0-9]{1,5})$", container.split(".")[0])
    return f"{found[1]}-{found[2]}" if found else ""


def adopt_samples(former_dir: Path, state_dir: Path, node: str) -> None:
    """Copies the samples that this container last saved under a host name, once."""
    newest_first = sorted(former_dir.glob("*/*.state"), key=lambda path: -path.stat().st_mtime)
    for former in newest_first:
        target = state_dir / former.parent.name / f"{node}.state"
        has_run = target.exists() or target.with_suffix(".lock").exists()
        if has_run or not re.fullmatch("[0-9a-f]{12}", former.stem):
            continue
        target.parent.mkdir(parents=True, exist_ok=True)
        # A made-up sensor draws its true mean from its id, so the new id must keep the old mean.
        if source := _made_up_source(former):
            (state_dir / f"{node}.source").write_text(source)
        shutil.copy(former, target.with_suffix(".partial"))
        target.with_suffix(".partial").replace(target)
        print(f"{node} takes over the samples of {former.stem}", file=sys.stderr)


def _made_up_source(state_file: Path) -> str:
    try:
        source = str(json.loads(state_file.read_bytes().splitlines()[0])["source"])
    except (ValueError, LookupError, TypeError):
        return ""  # the node says what is wrong with the file
    return source.split()[0] if source.startswith("gaussian:") else ""


def node_arguments(arguments: list[str], node: str, former_dir: Path) -> list[str]:
    """The arguments for `fieldmean`, once any earlier samples are in place."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    for name in ("id", "source", "state_dir"):
        default = os.environ.get(f"FIELDMEAN_{name.upper()}")
        parser.add_argument("--" + name.replace("_", "-"), default=default)
    given, _ = parser.parse_known_args(arguments)
    if given.id:
        return arguments
    if given.state_dir:
        adopt_samples(former_dir, Path(given.state_dir), node)
        kept = Path(given.state_dir) / f"{node}.source"
        if given.source == "gaussian" and kept.exists():
            arguments = [*arguments, "--source", kept.read_text()]  # the last of a flag wins
    return [*arguments, "--id", node]


def main() -> None:
    arguments = sys.argv[1:]
    if arguments[:1] == ["node"]:
        if node := replica_id(container_name()):
            arguments = node_arguments(arguments, node, FORMER_STATE_DIR)
        else:
            print(
                "warning: this container's name has no replica number, or is not known to the name "
                f"server, so the id {socket.gethostname()} will not outlast it: give --id",
                file=sys.stderr,
            )
    os.execvp("fieldmean", ["fieldmean", *arguments])


if __name__ == "__main__":
    main()
