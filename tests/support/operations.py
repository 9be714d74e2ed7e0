"""The operations of a batch, and ways to send them."""


def track(user, name="purchase", **fields):
    return {"type": "track", "payload": {"distinct_id": user, "event_name": name, **fields}}


def people(user, **properties):
    return {"type": "people", "payload": {"distinct_id": user, "properties": properties}}


def alias(alias_id, user):
    return {"type": "alias", "payload": {"alias_id": alias_id, "distinct_id": user}}


def post_batch(client, operations):
    return client.post("/api/v1/batch", {"operations": list(operations)})


async def send(client, *operations):
    """Sends a batch, all of which must be accepted."""
    reply = await post_batch(client, operations)
    assert (reply.status, reply.json.get("rejected")) == (200, []), reply.body


async def send_alone(client, operation):
    return await client.post(f"/api/v1/{operation['type']}", operation["payload"])
