# The Orbeacon server. Build it from the top of the checkout: docker build -f deploy/container/Dockerfile .

FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY pyproject.toml README.md ./
COPY central central
COPY common common
COPY station_agent station_agent
RUN python -m venv /opt/orbeacon && /opt/orbeacon/bin/pip install --no-cache-dir '.[postgres,dask]'

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --user-group --no-create-home --home-dir /var/lib/orbeacon orbeacon \
    && install -d -m 700 -o orbeacon -g orbeacon /var/lib/orbeacon /var/cache/orbeacon /var/backups/orbeacon
COPY --from=build /opt/orbeacon /opt/orbeacon
COPY deploy/network /opt/orbeacon/network
COPY deploy/container/entrypoint.sh /opt/orbeacon/entrypoint.sh
ENV PATH=/opt/orbeacon/bin:$PATH \
    ORBEACON_HOME=/var/lib/orbeacon \
    XDG_CACHE_HOME=/var/cache/orbeacon \
    LISTEN=tcp://0.0.0.0:5600 \
    CONSOLE_HOST=0.0.0.0 \
    CONSOLE_PORT=8600
USER 10001:10001
VOLUME ["/var/lib/orbeacon"]
EXPOSE 5600 8600
HEALTHCHECK --interval=60s --timeout=30s --start-period=120s CMD ["sh", "/opt/orbeacon/entrypoint.sh", "health"]
ENTRYPOINT ["sh", "/opt/orbeacon/entrypoint.sh"]
