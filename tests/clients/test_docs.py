"""The examples for Python, Node, Go and Java, as the pages have them. The browser's is in test_web_provider.py."""

import sys

import pytest

from tests.clients.running import examples, filled_in, node, output
from tests.clients.toolchains import run_go, run_java

RUNNERS = {"python": lambda source: output([sys.executable, "-"], source), "js": node, "go": run_go, "java": run_java}
EXAMPLES = [
    pytest.param(*example, id=f"{page}-{number}")
    for page in ("python-sdk.md", "openfeature.md")
    for number, example in enumerate(examples(page), 1)
    if "web-sdk" not in example[1]
]


def test_the_pages_have_examples_in_every_language():
    assert {example.values[0] for example in EXAMPLES} == set(RUNNERS)


@pytest.mark.parametrize(("language", "code", "shown"), EXAMPLES)
def test_an_example_prints_what_its_page_shows(served, language, code, shown):
    source = filled_in(code, served.edge_url, served.client_key, served.server_key)
    assert shown
    assert RUNNERS[language](source) == shown
