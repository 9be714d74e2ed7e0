"""`trimtab export FILE` replaces the file whole or not at all, and treats the path as a shell would."""

import os
import resource
import stat
import subprocess
import time
from pathlib import Path

import pytest

from tests.support.processes import TRIMTAB, clean_environment


def export(cli, path, **options):
    command = [TRIMTAB, "export", path]
    return subprocess.run(command, env=clean_environment(**cli.variables), stderr=subprocess.PIPE, **options)


def limit_file_size():
    """A write past the limit fails part of the way, as it does on a full disk."""
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))


@pytest.mark.parametrize("path", ["old.yaml", "symlink.yaml", "hard.yaml", "new.yaml"])
def test_a_failed_write_leaves_the_folder_as_it_was(cli, write, path):
    cli("config", "set", "long", "x" * 2000)
    Path("symlink.yaml").symlink_to(write("old.yaml", "old"))
    Path("hard.yaml").hardlink_to(write("twin.yaml", "old"))
    before = {file.name: file.read_text() for file in Path().iterdir()}
    result = export(cli, path, preexec_fn=limit_file_size)
    assert (result.returncode, f"Cannot write {path}" in result.stderr.decode()) == (1, True)
    assert {file.name: file.read_text() for file in Path().iterdir()} == before


def test_an_existing_file_keeps_its_mode_and_a_new_one_follows_the_umask(cli, write):
    Path(write("old.yaml", "old")).chmod(0o664)
    for name in ("old.yaml", "new.yaml"):
        export(cli, name, umask=0o027, check=True)
    assert [stat.S_IMODE(Path(name).stat().st_mode) for name in ("old.yaml", "new.yaml")] == [0o664, 0o640]


def test_links_keep_leading_to_the_new_content(cli, write):
    Path("symlink").symlink_to(write("target", "old"))
    Path("dangling").symlink_to("missing")
    Path("hard").hardlink_to(write("twin", "old" * 1000))
    for name in ("symlink", "dangling", "hard"):
        cli("export", name)
    assert {Path(name).read_text() for name in ("target", "missing", "twin")} == {cli("export")}


def test_standard_output_and_a_named_pipe_receive_the_document(cli, write):
    wanted = cli("export").encode()
    assert export(cli, "/dev/stdout", stdout=subprocess.PIPE).stdout == wanted
    with Path("redirected").open("w+b") as redirected:
        export(cli, "/dev/stdout", stdout=redirected)
        assert redirected.read() == wanted
    os.mkfifo("pipe")
    with os.fdopen(os.open("pipe", os.O_RDONLY | os.O_NONBLOCK), "rb") as pipe:
        cli("export", "pipe")
        assert pipe.read() == wanted


def test_a_temporary_file_of_a_killed_export_is_removed_once_it_is_old(cli, write):
    recent, old = write(".p.yaml.aa.partial", ""), write(".p.yaml.bb.partial", "")
    os.utime(old, (0, time.time() - 2 * 24 * 3600))
    cli("export", "p.yaml")
    assert sorted(file.name for file in Path().iterdir()) == [recent, "p.yaml"]
