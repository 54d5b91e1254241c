# The host names are those of the compose file. On one machine, use 127.0.0.1 for both.
global:
  scrape_interval: 1m
  evaluation_interval: 1m
  external_labels:
    # The page that alerts link to. A browser cannot find the host `windecho`, so this is the port that compose publishes.
    # Without this label, each alert links to the address at which its daemon is scraped.
    windecho_runbook: http://127.0.0.1:9464/runbook

rule_files:
  - rules.yml

alerting:
  alertmanagers:
    - static_configs:
        - targets: ["alertmanager:9093"]

scrape_configs:
  - job_name: windecho  # WindechoDown looks for this name
    static_configs:
      - targets: ["windecho:9464"]
