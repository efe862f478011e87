# A whole cluster on this machine. docs/compose.md lists the variables.
x-confined: &confined
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    options: {max-size: 5m}

x-app: &app
  <<: *confined
  build:
    context: .
    dockerfile: deploy/Dockerfile
    target: app
    args: &base
      BASE: ${BASE_IMAGE:-debian:bookworm-slim}
  depends_on: [broker]
  environment:
    FIELDMEAN_BROKER: mqtt://broker:1883
    FIELDMEAN_ALGORITHM: ${FIELDMEAN_ALGORITHM:-quantized}
    FIELDMEAN_GRAPH: ${FIELDMEAN_GRAPH:-auto}
    FIELDMEAN_PERIOD: ${FIELDMEAN_PERIOD:-0.25}

services:
  broker:
    <<: *confined
    build:
      context: .
      dockerfile: deploy/Dockerfile
      target: broker
      args: *base
    ports: ["127.0.0.1:${MQTT_PORT:-1883}:1883"]
    healthcheck:
      test: [CMD, mosquitto_sub, -t, health, -E, -W, "3"]
      interval: 5s

  topology:
    <<: *app
    command: [topology]

  monitor:
    <<: *app
    command: [monitor, --http, "0.0.0.0:${HTTP_PORT:-8080}"]
    ports: ["127.0.0.1:${HTTP_PORT:-8080}:${HTTP_PORT:-8080}"]

  # Each replica's id is its container's host name, and it gets a volume of its own.
  node:
    <<: *app
    command: [node, --source, gaussian, --state-dir, /var/lib/fieldmean, --save-interval, "30"]
    volumes: [/var/lib/fieldmean]
    deploy:
      replicas: 10
