"""Fixtures are zip files that lack the signing key and every secret. Those are put back when a test opens one."""

import zipfile

from tests.releases import seeded

_KEY, _CREDENTIALS = "signing.key", "credentials.json"


def files_in(path):
    """The content of a folder or a zip file, by name."""
    if path.is_dir():
        return {str(file.relative_to(path)): file.read_bytes() for file in sorted(path.rglob("*")) if file.is_file()}
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def write_zip(path, files):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=9) as archive:
        for name, content in files.items():
            archive.writestr(name, content)


def write_folder(path, files):
    for name, content in files.items():
        (path / name).parent.mkdir(parents=True, exist_ok=True)
        (path / name).write_bytes(content)


def without_secrets(files):
    return _with_credentials({name: content for name, content in files.items() if name != _KEY}, seeded.without_secrets)


def with_secrets(files):
    key = {_KEY: seeded.signing_key_pem()} if _CREDENTIALS in files else {}
    return _with_credentials(files | key, seeded.with_secrets)


def _with_credentials(files, change):
    return {name: change(data.decode()).encode() if name == _CREDENTIALS else data for name, data in files.items()}
