import pytest

from tests.support.projects import project, served, when

__all__ = ["project", "served"]


@pytest.fixture
def catalog(project):
    """An item of every type. Gives each key's OpenFeature type, its value for most, and on the pro plan."""
    items = {
        "checkout": ("flag", "boolean", "boolean", False, True),
        "engine": ("flag", "string", "string", "classic", "sémantique"),
        "limit": ("config", "int", "integer", 10, 100),
        "ratio": ("config", "float", "float", 1, 0.5),
        "hero": ("config", "json", "object", {"title": "Hi"}, {"title": "Pro", "tags": [1, None]}),
        "steps": ("config", "json", "object", [], ["a"]),
    }
    for key, (kind, type, _, usual, pro) in items.items():
        project.add(key, usual, [when("plan", "$equals", "pro", pro)], kind=kind, type=type)
    return {key: item[2:] for key, item in items.items()}
