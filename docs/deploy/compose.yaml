# Runs a core, two edges and nginx on one machine. README.md shows how to start them.
name: trimtab

x-locked-down: &locked-down
  restart: unless-stopped
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  stop_grace_period: 30s

x-edge: &edge
  <<: *locked-down
  # Compose builds this image when it starts the core.
  # The edges have no depends_on, because an edge with a cache can start without the core.
  image: trimtab:local
  pull_policy: never
  command: [edge]
  environment:
    TRIMTAB_CORE: http://core:8700
    # This is empty until the core has created the first edge token.
    TRIMTAB_TOKEN: ${EDGE_TOKEN:-}
    # The connection to the core stays inside this Compose project's network.
    TRIMTAB_ALLOW_PLAIN_HTTP: "true"
    TRIMTAB_CACHE_DIR: /var/cache/trimtab
    TRIMTAB_OPS_PORT: "9701"

services:
  core:
    <<: *locked-down
    image: trimtab:local
    pull_policy: build
    build:
      context: ../..
      dockerfile: docs/deploy/Dockerfile
    command: [core]
    environment:
      # The image's health check reads this port.
      TRIMTAB_PORT: "8700"
      TRIMTAB_OPS_PORT: "9700"
    ports: ["127.0.0.1:8700:8700"]
    volumes: ["data:/var/lib/trimtab"]

  edge-1:
    <<: *edge
    hostname: edge-1
    volumes: ["cache-1:/var/cache/trimtab"]

  edge-2:
    <<: *edge
    hostname: edge-2
    volumes: ["cache-2:/var/cache/trimtab"]

  nginx:
    <<: *locked-down
    image: nginx:stable
    user: nginx
    ports: ["127.0.0.1:8701:8701"]
    volumes: ["./nginx.conf:/etc/nginx/nginx.conf:ro"]
    # nginx resolves the edges' names only at startup, so it must restart when Compose replaces an edge.
    depends_on:
      edge-1: {condition: service_healthy, restart: true}
      edge-2: {condition: service_healthy, restart: true}

volumes:
  data:
  cache-1:
  cache-2:
