apiVersion: 1
providers:
  - name: windecho
    folder: windecho
    type: file
    options:
      path: /etc/grafana/dashboards
