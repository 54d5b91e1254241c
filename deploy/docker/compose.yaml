# Needs three secrets in a file .env beside this one; docs/install.md shows how to make it.
name: windecho

x-windecho: &windecho
  build:
    context: ../..
    dockerfile: deploy/docker/Dockerfile
  environment:
    INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?set it in .env}
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped

services:
  windecho:
    <<: *windecho
    ports: ["127.0.0.1:9464:9464"]
    volumes:
      - ./windecho.toml:/etc/windecho/windecho.toml:ro
      - windecho:/var/lib/windecho
    stop_grace_period: 1m
    depends_on:
      influxdb: {condition: service_healthy}
      simulator: {condition: service_healthy, required: false}

  simulator:
    <<: *windecho
    profiles: [demo]
    entrypoint: [python, /simulator.py, /etc/windecho/windecho.toml, /tmp/filled]
    volumes:
      - ./windecho.toml:/etc/windecho/windecho.toml:ro
      - ./simulator.py:/simulator.py:ro
    healthcheck:
      test: [CMD, test, -e, /tmp/filled]
      interval: 5s
      start_period: 15m
    depends_on:
      influxdb: {condition: service_healthy}

  influxdb:
    image: influxdb:2.7.12
    environment:
      DOCKER_INFLUXDB_INIT_MODE: setup
      DOCKER_INFLUXDB_INIT_USERNAME: admin
      DOCKER_INFLUXDB_INIT_PASSWORD: ${INFLUXDB_PASSWORD:?set it in .env}
      DOCKER_INFLUXDB_INIT_ADMIN_TOKEN: ${INFLUXDB_TOKEN:?set it in .env}
      DOCKER_INFLUXDB_INIT_ORG: windecho
      DOCKER_INFLUXDB_INIT_BUCKET: wind
      INFLUXD_REPORTING_DISABLED: "true"
    ports: ["127.0.0.1:8086:8086"]
    volumes:
      - influxdb:/var/lib/influxdb2
      - influxdb-config:/etc/influxdb2
    healthcheck:
      test: [CMD, influx, ping, --host, "http://127.0.0.1:8086"]
      interval: 5s
      start_period: 1m
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/prometheus.yml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.time=90d
      - --web.external-url=http://127.0.0.1:9090  # for links in notifications, which would name the container
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ../prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    restart: unless-stopped

  alertmanager:
    image: prom/alertmanager:v0.28.1
    command:
      - --config.file=/etc/alertmanager/alertmanager.yml
      - --storage.path=/alertmanager
      - --cluster.listen-address=
      - --web.external-url=http://127.0.0.1:9093
    ports: ["127.0.0.1:9093:9093"]
    volumes:
      - ../alertmanager:/etc/alertmanager:ro
      - alertmanager:/alertmanager
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?set it in .env}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/forecast.json
      INFLUXDB_TOKEN: ${INFLUXDB_TOKEN:?set it in .env}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ../grafana/provisioning/datasources.yml:/etc/grafana/provisioning/datasources/windecho.yml:ro
      - ../grafana/provisioning/dashboards.yml:/etc/grafana/provisioning/dashboards/windecho.yml:ro
      - ../grafana/dashboards:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    restart: unless-stopped

volumes:
  windecho:
  influxdb:
  influxdb-config:
  prometheus:
  alertmanager:
  grafana:
