# Copies the core's database to REPLICA_URL as it changes. The signing key is not copied: see docs/failover.md.

dbs:
  - path: /var/lib/trimtab/trimtab.db
    replica:
      url: ${REPLICA_URL}
      # While the replica is reachable, a failover loses the writes of about this interval.
      sync-interval: 1s

snapshot:
  interval: 24h
  retention: 168h
