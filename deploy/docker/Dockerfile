# From the top of the repository: docker build -f deploy/docker/Dockerfile -t windecho:0.1.0 .
FROM python:3.11-slim-bookworm AS build
WORKDIR /source
COPY requirements/runtime.txt ./
RUN python -m venv /opt/windecho && /opt/windecho/bin/pip install --no-cache-dir --requirement runtime.txt
COPY pyproject.toml README.md LICENSE ./
COPY forecasting forecasting
COPY daemon daemon
COPY windecho windecho
COPY docs/runbook.md docs/
RUN /opt/windecho/bin/pip install --no-cache-dir --no-deps . && /opt/windecho/bin/pip uninstall --yes pip setuptools

FROM python:3.11-slim-bookworm
RUN useradd --uid 10001 --home-dir /var/lib/windecho --create-home windecho
COPY --from=build /opt/windecho /opt/windecho
ENV PATH=/opt/windecho/bin:$PATH \
    WINDECHO_CONFIG=/etc/windecho/windecho.toml \
    STATE_DIRECTORY=/var/lib/windecho \
    MPLCONFIGDIR=/tmp/matplotlib
USER 10001
WORKDIR /var/lib/windecho
VOLUME /var/lib/windecho
# To be reached from outside the container, the settings need listen = "0.0.0.0:9464".
EXPOSE 9464
HEALTHCHECK --interval=30s --timeout=10s --start-period=2m \
    CMD ["python", "-c", "from urllib.request import *; build_opener(ProxyHandler({})).open('http://127.0.0.1:9464/healthz')"]
ENTRYPOINT ["windecho"]
CMD ["run"]
