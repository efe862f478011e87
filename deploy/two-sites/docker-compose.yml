# Two sites, each with its own broker, forming one cluster. See docs/brokers.md.
#   docker compose -f deploy/two-sites/docker-compose.yml up
x-build: &build
  context: ../..
  dockerfile: deploy/Dockerfile
  target: app
  args:
    BASE: ${BASE_IMAGE:-debian:bookworm-slim}

x-east: &east
  build: *build
  restart: unless-stopped
  networks: [east]
  volumes: ["./graph.txt:/graph.txt:ro"]
  environment:
    FIELDMEAN_BROKER: mqtt://east-broker:1883
    FIELDMEAN_ALGORITHM: ${FIELDMEAN_ALGORITHM:-quantized}

x-west: &west
  build: *build
  restart: unless-stopped
  networks: [west]
  volumes: ["./graph.txt:/graph.txt:ro"]
  environment:
    FIELDMEAN_BROKER: mqtt://west-broker:1883
    FIELDMEAN_ALGORITHM: ${FIELDMEAN_ALGORITHM:-quantized}

services:
  east-broker:
    build: {<<: *build, target: broker}
    restart: unless-stopped
    networks: [east, uplink]
    ports: ["127.0.0.1:${EAST_PORT:-1883}:1883"]
    volumes: ["./bridge.conf:/etc/mosquitto/mosquitto.conf:ro"]
  east-topology: {<<: *east, command: "topology --graph /graph.txt --period 0.1"}
  east-monitor: {<<: *east, command: "monitor"}
  e1: {<<: *east, command: "node --id e1 --source gaussian:10,0"}
  e2: {<<: *east, command: "node --id e2 --source gaussian:11,0"}
  e3: {<<: *east, command: "node --id e3 --source gaussian:12,0"}

  west-broker:
    build: {<<: *build, target: broker}
    restart: unless-stopped
    networks: [west, uplink]
    ports: ["127.0.0.1:${WEST_PORT:-1884}:1883"]
  west-topology: {<<: *west, command: "topology --graph /graph.txt --period 0.1"}
  west-monitor: {<<: *west, command: "monitor"}
  w1: {<<: *west, command: "node --id w1 --source gaussian:20,0"}
  w2: {<<: *west, command: "node --id w2 --source gaussian:21,0"}
  w3: {<<: *west, command: "node --id w3 --source gaussian:22,0"}

networks:
  east:
  west:
  uplink:
    internal: true
