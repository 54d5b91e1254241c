# An example: alerts show in Alertmanager's page, and go nowhere else until you give each receiver a way to reach you.
route:
  receiver: working-hours
  group_by: [alertname]  # one message for a fault that many sites share
  group_wait: 1m
  group_interval: 15m
  repeat_interval: 24h
  routes:
    - matchers: [severity="critical"]
      receiver: on-call
      repeat_interval: 4h
    - matchers: [severity="info"]
      receiver: control-room
      group_by: [alertname, site]

receivers:
  - name: on-call
    # webhook_configs:
    #   - url: https://pager.example.com/windecho
  - name: working-hours
    # Webhooks and e-mail carry every annotation. A chat message has only what its text names:
    # slack_configs:
    #   - api_url_file: /etc/alertmanager/slack-url
    #     text: |-
    #       {{ range .Alerts }}{{ .Annotations.summary }}
    #       {{ end }}{{ .CommonAnnotations.description }} {{ (index .Alerts 0).Annotations.runbook_url }}
  - name: control-room

# A cause silences its effects.
inhibit_rules:
  - source_matchers: [alertname="WindechoDown"]
    target_matchers: [alertname=~"Windecho.+", alertname!="WindechoDown"]
    equal: [instance]

  - source_matchers: [alertname="WindechoForecastStale"]
    target_matchers: [alertname=~"Windecho.+", alertname!~"Windecho(ForecastStale|CheckFailed|Schedule.+)"]
    equal: [site]

  - source_matchers: [alertname="WindechoCheckFailed", cause=~"readings|capacity"]
    target_matchers: [alertname=~"Windecho(SensorFault|OnFallback|RetrainingFailing|ForecastDegraded|BandCoverageOff)"]
    equal: [site]

  - source_matchers: [alertname="WindechoWeatherStale"]
    target_matchers: [alertname="WindechoWeatherUnused"]
    equal: [site]

  - source_matchers: [alertname="WindechoForecastStale"]
    target_matchers: [alertname="WindechoJobFailing", task="delivery"]
    equal: [instance]

  - source_matchers: [alertname=~"Windecho(TurbinesStanding|Ice|PowerUnit|RunUnusual)"]
    target_matchers: [alertname=~"Windecho(ForecastDegraded|BandCoverageOff)"]
    equal: [site]

  - source_matchers: [alertname="WindechoReadingsStale"]
    target_matchers: [alertname=~"Windecho(SensorFault|OnFallback|RetrainingFailing|FarmUnavailable)"]
    equal: [site]

  - source_matchers: [alertname=~"Windecho(ReadingsStale|WeatherStale|OnFallback)"]
    target_matchers: [alertname=~"Windecho(ForecastDegraded|WeatherMismatch|OutputLow|BandCoverageOff)"]
    equal: [site]

  - source_matchers: [alertname=~"Windecho(FarmUnavailable|WeatherMismatch)"]
    target_matchers: [alertname="WindechoOutputLow"]
    equal: [site]

  - source_matchers: [alertname="WindechoWeatherMismatch"]
    target_matchers: [alertname=~"Windecho(ForecastDegraded|BandCoverageOff)"]
    equal: [site]

  - source_matchers: [alertname=~"Windecho(OutputLow|ForecastDegraded)"]
    target_matchers: [alertname=~"Windecho(ForecastDegraded|BandCoverageOff)"]
    equal: [site, target]
