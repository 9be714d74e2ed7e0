"""Distribution over NATS JetStream. Imported only with `--nats`, because the client is an extra."""
