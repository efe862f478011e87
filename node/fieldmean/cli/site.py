"""`fieldmean site`: a secure cluster on a LAN."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from fieldmean.runtime.extras import require

if TYPE_CHECKING:
    from fieldmean.site.folder import Site

app = typer.Typer(help="Make the certificates, passwords and ACL of a cluster on a LAN.")

Folder = Annotated[Path, typer.Option("--dir", envvar="FIELDMEAN_DIR", help="The site's folder.")]
NodeId = Annotated[str, typer.Argument(help="The node's id.")]


def _site(folder: Path) -> "Site":
    require("cryptography", "site")
    from fieldmean.site.folder import Site

    return Site(folder)


@app.command()
def init(
    hosts: Annotated[list[str], typer.Argument(help="The broker's names and addresses.")],
    port: Annotated[int, typer.Option(min=1, max=65535, help="The broker's port.")] = 8883,
    node: Annotated[list[str] | None, typer.Option(help="Add this node too; repeatable.")] = None,
    folder: Folder = Path("site"),
) -> None:
    """Set up a site, or renew its broker's certificate. Nodes will use the first host."""
    _site(folder).initialize(hosts, port)
    print(f"the site is in {folder}; start its broker with {folder / 'broker' / 'run'}")
    for name in node or []:
        add(name, folder)


@app.command()
def add(node: NodeId, folder: Folder = Path("site")) -> None:
    """Give a node a password."""
    print(f"copy {_site(folder).add(node)} to the node")


@app.command()
def revoke(node: NodeId, folder: Folder = Path("site")) -> None:
    """Take a node's password away. A running broker disconnects it."""
    _site(folder).revoke(node)
    print(f"revoked {node}")
