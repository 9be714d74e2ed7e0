"""A file for each resource. A handler parses, calls a service, and presents."""

from trimtab_core.api.routes import (
    account,
    audit,
    documents,
    edges,
    environments,
    items,
    keys,
    members,
    projects,
    proposals,
    segments,
    short_form,
    states,
    tokens,
    users,
    webhooks,
)

ROUTES = [
    *account.routes,
    *projects.routes,
    *environments.routes,
    *keys.routes,
    *items.routes,
    *states.routes,
    *proposals.routes,
    *documents.routes,
    *short_form.routes,
    *segments.routes,
    *users.routes,
    *tokens.routes,
    *members.routes,
    *webhooks.routes,
    *audit.routes,
    *edges.routes,
]
