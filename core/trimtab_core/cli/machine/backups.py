"""`trimtab backup` and `trimtab restore`."""

from pathlib import Path

import click

from trimtab_core.cli.options import data_option, own_option
from trimtab_core.store.data_folder import DataFolder


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_option
def backup(file: Path, data: Path) -> None:
    """Copy the database and the signing key into FILE, while the core runs."""
    from trimtab_core.store.backup import back_up

    back_up(DataFolder(data), file)
    click.echo(f"Wrote {file}. It holds the signing key, so keep it secret.")


@click.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@data_option
@own_option("--force", is_flag=True, help="Replace the database and the key that the folder holds.")
def restore(file: Path, data: Path, force: bool) -> None:
    """Fill a data folder from a backup. Stop its core and Litestream first."""
    from trimtab_core.store import backup as backups

    backups.restore(DataFolder(data), file, overwrite=force)
    click.echo(f"Restored into {data}. Start the core, and edges will follow it with the tokens they have.")
