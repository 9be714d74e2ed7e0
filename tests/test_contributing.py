"""The pages for contributors against the source."""

import re

from tests.support.processes import ROOT
from trimtab_core.store.migrate import scripts

PAGE = (ROOT / "docs" / "contributing.md").read_text()
CORE, EDGE = ROOT / "core" / "trimtab_core", ROOT / "edge" / "trimtab_edge"


def test_every_file_folder_and_script_that_the_page_names_exists():
    paths = set(re.findall(r"`([\w.-]+/[\w./-]*)", PAGE)) | set(re.findall(r"^scripts/\S+|\btests/\S+\.py", PAGE, re.M))
    assert len(paths) > 50
    assert [path for path in paths if not any((root / path).exists() for root in (ROOT, CORE, EDGE))] == []


def test_the_page_names_every_package():
    packages = [(root, init.parent) for root in (CORE, EDGE) for init in root.glob("*/__init__.py")]
    packages += [(CORE, init.parent) for init in CORE.glob("services/*/__init__.py")]
    assert [folder for root, folder in packages if f"{folder.relative_to(root)}/" not in PAGE] == []


def test_every_package_says_its_job():
    inits = [init for root in (CORE, EDGE) for init in root.rglob("__init__.py")]
    assert [init for init in inits if not init.read_text().startswith('"""')] == []


def test_the_sample_route_is_the_sources():
    (sample,) = re.findall(r"```python\n(.*?)```", PAGE, re.DOTALL)
    assert sample in (CORE / "api" / "routes" / "api_keys.py").read_text()


def test_the_architecture_page_gives_the_databases_version():
    assert f"| Database | {len(scripts())} |" in (ROOT / "docs" / "architecture.md").read_text()
