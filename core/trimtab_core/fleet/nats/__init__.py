"""Distributes frames over NATS JetStream, which needs the optional NATS client and `--nats`."""
