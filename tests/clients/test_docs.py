"""The examples for Python and Node, as the pages have them. The browser's is in test_web_provider.py."""

import sys

import pytest

from tests.clients.running import examples, filled_in, node, output

EXAMPLES = [
    pytest.param(*example, id=f"{page}-{number}")
    for page in ("python-sdk.md", "openfeature.md")
    for number, example in enumerate(examples(page), 1)
    if "web-sdk" not in example[1]
]


def test_the_pages_have_examples_in_both_languages():
    assert {example.values[0] for example in EXAMPLES} == {"python", "js"}


@pytest.mark.parametrize(("language", "code", "shown"), EXAMPLES)
def test_an_example_prints_what_its_page_shows(served, language, code, shown):
    source = filled_in(code, served.edge_url, served.client_key, served.server_key)
    assert shown
    assert (node(source) if language == "js" else output([sys.executable, "-"], source)) == shown
