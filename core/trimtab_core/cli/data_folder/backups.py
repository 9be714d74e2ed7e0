"""`trimtab backup` and `trimtab restore`."""

from pathlib import Path

import click

from trimtab_core.cli.options import command_option, data_option
from trimtab_core.store.data_folder import DataFolder


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_option
def backup(file: Path, data: Path) -> None:
    """Back up the database and the signing key to a file.

    You do not need to stop the core.
    """
    from trimtab_core.store.backup import back_up

    back_up(DataFolder(data), file)
    click.echo(f"Wrote {file}. It contains the signing key, so keep it secret.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_option
@command_option(
    "--force", is_flag=True, help="Overwrite the database and the signing key that are already in the folder."
)
def restore(file: Path, data: Path, force: bool) -> None:
    """Restore a data folder from a backup.

    Stop the folder's core first, and Litestream if you use it.
    """
    from trimtab_core.store import backup as backups

    backups.restore(DataFolder(data), file, overwrite=force)
    click.echo(f"Restored into {data}. Start the core. Edges will reconnect with their existing tokens.")
