"""Takes the second hub's folder to its machine."""

import subprocess
from pathlib import Path

from fieldmean.core.errors import FieldmeanError

_STALL_S = 30


def copy_folder(folder: Path, destination: str) -> None:
    """rsync replaces each file whole, as a running broker needs. It compares contents, since a
    revoke and an add within one second can leave the size and the time as they were."""
    flags = ["--archive", "--checksum", f"--timeout={_STALL_S}"]
    command = ["rsync", *flags, "--", f"{folder.resolve()}/", destination]
    try:
        result = subprocess.run(command, capture_output=True, text=True, errors="replace")
    except FileNotFoundError:
        cause = "rsync is not installed"
    else:
        if result.returncode == 0:
            return
        cause = result.stderr.strip().partition("\n")[0]
    raise FieldmeanError(
        f"the first hub has the change, but the second does not ({cause}): "
        "run `fieldmean site sync` once it can be reached"
    )
