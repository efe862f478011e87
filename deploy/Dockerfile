# Both images come from one Debian base, which also exists for ARM.
ARG BASE=debian:bookworm-slim

FROM ${BASE} AS broker
RUN apt-get update \
    && apt-get install -y --no-install-recommends mosquitto mosquitto-clients \
    && rm -rf /var/lib/apt/lists/*
COPY broker_config/mosquitto.conf /etc/mosquitto/mosquitto.conf
USER mosquitto
CMD ["mosquitto", "-c", "/etc/mosquitto/mosquitto.conf"]

FROM ${BASE} AS python
RUN apt-get update \
    && apt-get install -y --no-install-recommends ca-certificates python3 \
    && rm -rf /var/lib/apt/lists/*

FROM python AS build
RUN apt-get update \
    && apt-get install -y --no-install-recommends python3-venv \
    && python3 -m venv /opt/fieldmean
COPY . /source
RUN /opt/fieldmean/bin/pip install --no-cache-dir --constraint /source/deploy/constraints.txt /source

FROM python AS app
RUN useradd --system --user-group fieldmean \
    && install -d -o fieldmean -g fieldmean /var/lib/fieldmean /var/lib/fieldmean-samples
COPY --from=build /opt/fieldmean /opt/fieldmean
COPY deploy/replica.py /opt/fieldmean/replica.py
RUN chmod 644 /opt/fieldmean/replica.py
ENV PATH=/opt/fieldmean/bin:$PATH FIELDMEAN_HEALTH_FILE=/dev/shm/healthy
USER fieldmean
# Starting Python every few seconds would cost more than the node itself.
HEALTHCHECK --interval=5s --start-period=30s \
    CMD find /dev/shm/healthy -newermt '-10 seconds' | grep -q .
ENTRYPOINT ["fieldmean"]
