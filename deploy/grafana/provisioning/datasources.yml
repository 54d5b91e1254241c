apiVersion: 1
datasources:
  # InfluxQL, which InfluxDB 1, 2 and 3 all speak.
  - name: InfluxDB
    uid: windecho-influxdb
    type: influxdb
    access: proxy
    url: http://influxdb:8086
    jsonData:
      dbName: wind
      httpHeaderName1: Authorization
    secureJsonData:
      httpHeaderValue1: Token $INFLUXDB_TOKEN
  - name: Prometheus
    uid: windecho-prometheus
    type: prometheus
    access: proxy
    url: http://prometheus:9090
    jsonData:
      timeInterval: 1m
