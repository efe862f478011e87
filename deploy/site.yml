# A hub of a site on a LAN: its TLS broker, topology service and monitor. Two hubs each run this.
#   docker compose --env-file site/compose.env -f deploy/site.yml up -d
x-confined: &confined
  user: ${SITE_USER:?run `fieldmean site init`, and pass --env-file site/compose.env}
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    options: {max-size: 5m}

x-app: &app
  <<: *confined
  build: &build
    context: ..
    dockerfile: deploy/Dockerfile
    target: app
    args:
      BASE: ${BASE_IMAGE:-debian:bookworm-slim}
  depends_on: [broker]
  environment:
    FIELDMEAN_CONFIG: /site/client.toml
    FIELDMEAN_BROKER: mqtts://broker:${SITE_PORT}
    # Empty, the other hub's address comes from client.toml, if there is another hub.
    FIELDMEAN_SECOND_BROKER: ${FIELDMEAN_SECOND_BROKER:-}
    FIELDMEAN_CLUSTER: ${FIELDMEAN_CLUSTER:-default}
    FIELDMEAN_ALGORITHM: ${FIELDMEAN_ALGORITHM:-quantized}
    FIELDMEAN_PERIOD: ${FIELDMEAN_PERIOD:-auto}
    FIELDMEAN_REST: ${FIELDMEAN_REST:-}
    FIELDMEAN_OUTLIERS: ${FIELDMEAN_OUTLIERS:-}
    FIELDMEAN_MIN_NODES: ${FIELDMEAN_MIN_NODES:-}
    FIELDMEAN_HOME_ASSISTANT: ${FIELDMEAN_HOME_ASSISTANT:-false}

services:
  broker:
    <<: *confined
    build:
      <<: *build
      target: broker
    command: [sh, /site/run]
    volumes: ["${SITE_DIR}/broker:/site:ro"]
    ports: ["${SITE_BIND:-0.0.0.0}:${SITE_PORT}:${SITE_PORT}"]
    healthcheck:
      # A login would need a password on a command line, so this checks only that it listens.
      test: [CMD-SHELL, "grep -qi \":$$(printf %04x ${SITE_PORT}) 0*:0000 0A\" /proc/net/tcp"]
      interval: 5s

  topology:
    <<: *app
    command: [topology]
    volumes: ["${SITE_DIR}/clients/topology:/site:ro"]

  # The page has no login, so it stays on this machine.
  monitor:
    <<: *app
    command: [monitor, --http, "0.0.0.0:${HTTP_PORT:-8080}"]
    volumes: ["${SITE_DIR}/clients/monitor:/site:ro"]
    ports: ["127.0.0.1:${HTTP_PORT:-8080}:${HTTP_PORT:-8080}"]
