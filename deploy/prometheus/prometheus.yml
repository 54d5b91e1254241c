# The host names are those of the compose file. On one machine, use 127.0.0.1 for both.
global:
  scrape_interval: 1m
  evaluation_interval: 1m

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
