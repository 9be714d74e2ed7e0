# A core, two edges and nginx on one machine. README.md has the three commands that start it.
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
  # Starting the core has built it. No edge waits for the core: with its cache it starts alone.
  image: trimtab:local
  pull_policy: never
  command: [edge]
  environment:
    TRIMTAB_CORE: http://core:8700
    # Empty until the core has made the first one.
    TRIMTAB_TOKEN: ${EDGE_TOKEN:-}
    # The link stays inside this project's own network.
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
      # For the image's health check.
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
    # nginx looks the edges up once, so it restarts when Compose replaces one.
    depends_on:
      edge-1: {condition: service_healthy, restart: true}
      edge-2: {condition: service_healthy, restart: true}

volumes:
  data:
  cache-1:
  cache-2:
