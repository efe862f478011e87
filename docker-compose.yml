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
    FIELDMEAN_PERIOD: ${FIELDMEAN_PERIOD:-auto}
    FIELDMEAN_REST: ${FIELDMEAN_REST:-}
    FIELDMEAN_OUTLIERS: ${FIELDMEAN_OUTLIERS:-}
    FIELDMEAN_MIN_NODES: ${FIELDMEAN_MIN_NODES:-}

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

  # The replicas are node-1, node-2 and so on, like their containers.
  node:
    <<: *app
    entrypoint: [python3, /opt/fieldmean/replica.py]
    command: [node, --source, gaussian, --state-dir, /var/lib/fieldmean-samples, --save-interval, "30"]
    volumes:
      - samples:/var/lib/fieldmean-samples
      - /var/lib/fieldmean  # where version 0.1 kept a node's samples, to be taken over
    deploy:
      replicas: 10

volumes:
  samples:
