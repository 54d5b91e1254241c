# promtool test rules deploy/prometheus/rules.test.yml
# Each case has a site that must raise the alert beside sites that must not.
rule_files: [rules.yml]
evaluation_interval: 5m

tests:
  - name: down, but not for a restart
    interval: 5m
    input_series:
      - {series: 'up{job="windecho", instance="dead"}', values: 1 0 0}
      - {series: 'up{job="windecho", instance="restarting"}', values: 1 1 0}
    alert_rule_test:
      - alertname: WindechoDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: windecho, instance: dead, severity: critical}
            exp_annotations:
              summary: windecho does not answer dead
              description: &down >-
                Read the end of the daemon's log (journalctl -u windecho, docker compose logs windecho, or kubectl
                logs). Bad settings, a port in use and a locked state folder each stop it with a message. Mend that and
                start it, and it catches up by itself. If it is running, check that Prometheus has a job named windecho
                and can reach the daemon's listen address, which is loopback by default.
              runbook_url: http://dead/runbook#windechodown

  - name: down links to a daemon that still answers
    interval: 5m
    input_series:
      - {series: 'up{job="windecho", instance="dead"}', values: 1 0 0}
      - {series: 'up{job="windecho", instance="alive:9464"}', values: 1 1 1}
    alert_rule_test:
      - alertname: WindechoDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: windecho, instance: dead, severity: critical}
            exp_annotations:
              summary: windecho does not answer dead
              description: *down
              runbook_url: http://alive:9464/runbook#windechodown

  - name: down when it is not scraped at all
    interval: 5m
    alert_rule_test:
      - alertname: WindechoDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: windecho, severity: critical}
            exp_annotations:
              summary: "windecho does not answer "
              description: *down
              runbook_url: http://127.0.0.1:9464/runbook#windechodown

  - name: down links to the page that is set, wherever the daemon is
    interval: 5m
    external_labels: {windecho_runbook: "http://wiki/runbook"}
    input_series:
      - {series: 'up{job="windecho", instance="dead"}', values: 1 0 0}
    alert_rule_test:
      - alertname: WindechoDown
        eval_time: 10m
        exp_alerts:
          - exp_labels: {job: windecho, instance: dead, severity: critical}
            exp_annotations:
              summary: windecho does not answer dead
              description: *down
              runbook_url: http://wiki/runbook#windechodown

  - name: a forecast is stale after two steps of its own site and its daemon's wait
    interval: 5m
    input_series:
      - {series: windecho_wait_seconds, values: 60x2}
      - {series: 'windecho_wait_seconds{instance="patient"}', values: 3600x2}
      - {series: 'windecho_forecast_age_seconds{instance="patient", site="late"}', values: 3000+300x2}
      - {series: 'windecho_step_seconds{instance="patient", site="late"}', values: 600x2}
      - {series: 'windecho_forecast_age_seconds{site="fast"}', values: 3000+300x2}
      - {series: 'windecho_step_seconds{site="fast"}', values: 600x2}
      - {series: 'windecho_forecast_age_seconds{site="hourly"}', values: 3000+300x2}
      - {series: 'windecho_step_seconds{site="hourly"}', values: 3600x2}
    promql_expr_test:
      - expr: &firing count by (alertname, site, task, sensor) (ALERTS{alertstate="firing", alertname!="WindechoDown"})
        eval_time: 10m
        exp_samples: [{labels: '{alertname="WindechoForecastStale", site="fast"}', value: 1}]

  - name: held up in the page's words, even if they change, but not for a blip
    interval: 5m
    external_labels: {windecho_runbook: "http://wiki/runbook"}
    input_series:
      - {series: 'windecho_held_up_info{instance="cut off", work="checks", text="No answer."}', values: 1 1 stale}
      - {series: 'windecho_held_up_info{instance="cut off", work="cycles", text="Refused."}', values: _ _ 1 1}
      - {series: 'windecho_held_up_info{instance="blip", work="cycles", text="Busy."}', values: _ _ 1 1}
    alert_rule_test:
      - alertname: WindechoHeldUp
        eval_time: 15m
        exp_alerts:
          - exp_labels: {instance: cut off, severity: critical}
            exp_annotations:
              summary: Refused.
              description: >-
                Check that the database is up and accepts the daemon's credentials, or that [discover] matches a site.
                The daemon then catches up by itself.
              runbook_url: http://wiki/runbook#windechoheldup

  - name: a missed deadline is critical at once, and a failing schedule a warning until then
    interval: 5m
    input_series:
      - {series: 'windecho_schedule_missed{site="late", schedule="day-ahead"}', values: 0 0 1}
      - {series: 'windecho_schedule_failing{site="late", schedule="day-ahead"}', values: 1 1 1}
      - {series: 'windecho_schedule_missed{site="trying", schedule="day-ahead"}', values: 0 0 0}
      - {series: 'windecho_schedule_failing{site="trying", schedule="day-ahead"}', values: 0 1 1}
      - {series: 'windecho_schedule_failing{site="blip", schedule="day-ahead"}', values: 0 0 1}
    promql_expr_test:
      - expr: count by (alertname, site, severity) (ALERTS{alertstate="firing", alertname!="WindechoDown"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="WindechoScheduleMissed", site="late", severity="critical"}', value: 1}
          - {labels: '{alertname="WindechoScheduleFailing", site="trying", severity="warning"}', value: 1}

  - name: a site's problem is quoted, but not again for its portfolio
    interval: 5m
    external_labels: {windecho_runbook: "http://wiki/runbook"}
    input_series:
      - {series: 'windecho_problem_info{site="kW", cause="capacity", level="failed", text="too high"}', values: 1x24}
      - {series: 'windecho_problem_info{site="sum", cause="member", level="failed", text="its site"}', values: 1x24}
      - {series: 'windecho_problem_info{site="low", cause="readings", level="warning", text="unusual"}', values: 1x24}
      - {series: 'windecho_problem_info{site="blip", cause="weather", level="failed", text="503"}', values: _x22 1x2}
      - {series: 'windecho_problem_info{site="one-late", cause="weather", level="warning", text="no run"}', values: 1x24}
      - {series: 'windecho_problem_info{site="grown", cause="capacity", level="warning", text="110%"}', values: 1x24}
      - {series: 'windecho_problem_info{site="grown", cause="weather_unused", level="warning", text="no run"}', values: 1x24}
    alert_rule_test:
      - alertname: WindechoCheckFailed
        eval_time: 2h
        exp_alerts:
          - exp_labels: {site: kW, cause: capacity, level: failed, severity: warning}
            exp_annotations:
              summary: "kW: too high"
              description: &checkfailed >-
                Run windecho check, which names the cure. Mend the settings and reload, or mend the data and wait 10
                minutes.
              runbook_url: http://wiki/runbook#windechocheckfailed
          - exp_labels: {site: low, cause: readings, level: warning, severity: warning}
            exp_annotations:
              summary: "low: unusual"
              description: *checkfailed
              runbook_url: http://wiki/runbook#windechocheckfailed
      - alertname: WindechoCapacityOutgrown
        eval_time: 2h
        exp_alerts:
          - exp_labels: {site: grown, cause: capacity, level: warning, severity: warning}
            exp_annotations:
              summary: "grown: 110%"
              description: >-
                Find out whether the farm has grown. If so, add capacity_from to the site and reload. If not, correct
                capacity or the power's unit.
              runbook_url: http://wiki/runbook#windechocapacityoutgrown
      - alertname: WindechoWeatherUnused
        eval_time: 2h
        exp_alerts:
          - exp_labels: {site: grown, cause: weather_unused, level: warning, severity: warning}
            exp_annotations:
              summary: "grown: no run"
              description: >-
                Run windecho check, which tries each source of weather, then check the runs' place, units and times.
              runbook_url: http://wiki/runbook#windechoweatherunused

  - name: a job that keeps failing, but not one that recovers
    interval: 5m
    input_series:
      - {series: 'windecho_job_last_failed{task="checkpoint"}', values: 1x12}
      - {series: 'windecho_job_last_failed{task="delivery"}', values: 1x6 0x5}
    promql_expr_test:
      - expr: *firing
        eval_time: 1h
        exp_samples: [{labels: '{alertname="WindechoJobFailing", task="checkpoint"}', value: 1}]

  - name: training fails twice or never comes, but not once
    interval: 5m
    input_series:
      - {series: 'windecho_training_age_seconds{site="twice", outcome="failed"}', values: 100x330}
      - {series: 'windecho_trainings_total{site="twice", outcome="failed"}', values: 0x20 1x287 2x21}
      - {series: 'windecho_training_age_seconds{site="once", outcome="failed"}', values: 100x330}
      - {series: 'windecho_trainings_total{site="once", outcome="failed"}', values: 0x200 1x129}
      - {series: 'windecho_training_age_seconds{site="never", outcome="accepted"}', values: 90000+300x330}
      - {series: 'windecho_training_age_seconds{site="weekly", outcome="accepted", instance="fleet"}', values: 500000+300x330}
      - {series: windecho_retrain_every_seconds, values: 86400x330}
      - {series: 'windecho_retrain_every_seconds{instance="fleet"}', values: 604800x330}
    promql_expr_test:
      - expr: *firing
        eval_time: 27h
        exp_samples:
          - {labels: '{alertname="WindechoRetrainingFailing", site="twice"}', value: 1}
          - {labels: '{alertname="WindechoRetrainingFailing", site="never"}', value: 1}

  - name: readings are stale, but not while the daemon catches up or they are as late as usual
    interval: 5m
    input_series:
      - {series: 'windecho_reading_age_seconds{site="silent"}', values: "7300"}
      - {series: 'windecho_forecast_age_seconds{site="silent"}', values: "100"}
      - {series: 'windecho_usual_delay_seconds{site="silent"}', values: "0"}
      - {series: 'windecho_reading_age_seconds{site="daily"}', values: "112000"}
      - {series: 'windecho_forecast_age_seconds{site="daily"}', values: "100"}
      - {series: 'windecho_usual_delay_seconds{site="daily"}', values: "108000"}
      - {series: 'windecho_reading_age_seconds{site="missed-a-day"}', values: "116000"}
      - {series: 'windecho_forecast_age_seconds{site="missed-a-day"}', values: "100"}
      - {series: 'windecho_usual_delay_seconds{site="missed-a-day"}', values: "108000"}
      - {series: 'windecho_usual_delay_seconds{site="catching-up"}', values: "0"}
      - {series: 'windecho_reading_age_seconds{site="catching-up"}', values: "90000"}
      - {series: 'windecho_forecast_age_seconds{site="catching-up"}', values: "90000"}
    promql_expr_test:
      - expr: *firing
        exp_samples:
          - {labels: '{alertname="WindechoReadingsStale", site="silent"}', value: 1}
          - {labels: '{alertname="WindechoReadingsStale", site="missed-a-day"}', value: 1}

  - name: weather is stale, but not with one run a day, or as an archive beside an outside forecast
    interval: 5m
    input_series:
      - {series: 'windecho_weather_age_seconds{site="stopped"}', values: 108000+300x12}
      - {series: 'windecho_weather_age_seconds{site="daily"}', values: 86400+300x12}
      - {series: 'windecho_source_age_seconds{site="stopped", source="gfs", kind="weather", live="true"}', values: 108000+300x12}
      - {series: 'windecho_source_age_seconds{site="stopped", source="vendor", kind="outside", live="true"}', values: 3600x12}
      - {series: 'windecho_weather_age_seconds{site="archive"}', values: 108000+300x12}
      - {series: 'windecho_source_age_seconds{site="archive", source="old", kind="weather", live="false"}', values: 108000+300x12}
      - {series: 'windecho_source_age_seconds{site="archive", source="vendor", kind="outside", live="true"}', values: 3600x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 1h
        exp_samples: [{labels: '{alertname="WindechoWeatherStale", site="stopped"}', value: 1}]

  - name: one live source is late, but not a daily one, an archive, or each of those that all stopped
    interval: 5m
    external_labels: {windecho_runbook: "http://wiki/runbook"}
    input_series:
      - {series: 'windecho_weather_age_seconds{site="a"}', values: 3600x12}
      - {series: 'windecho_source_age_seconds{site="a", source="icon", kind="weather", live="true"}', values: 3600x12}
      - {series: 'windecho_source_age_seconds{site="a", source="gfs", kind="weather", live="true"}', values: 111600x12}
      - {series: 'windecho_source_age_seconds{site="a", source="old", kind="weather", live="false"}', values: 111600x12}
      - {series: 'windecho_source_age_seconds{site="a", source="daily", kind="outside", live="true"}', values: 86400+300x12}
      - {series: 'windecho_weather_age_seconds{site="b"}', values: 111600x12}
      - {series: 'windecho_source_age_seconds{site="b", source="gfs", kind="weather", live="true"}', values: 111600x12}
      - {series: 'windecho_source_age_seconds{site="b", source="vendor", kind="outside", live="true"}', values: 111600x12}
    alert_rule_test:
      - alertname: WindechoSourceLate
        eval_time: 1h
        exp_alerts:
          - exp_labels: {site: a, source: gfs, kind: weather, live: "true", severity: warning}
            exp_annotations:
              summary: "a: no new run from gfs for 1d 7h 0m 0s"
              description: &sourcelate >-
                Run windecho check, which tries the source. If it has ended for good, remove it from the settings.
              runbook_url: http://wiki/runbook#windechosourcelate
          - exp_labels: {site: b, source: vendor, kind: outside, live: "true", severity: warning}
            exp_annotations:
              summary: "b: no new run from vendor for 1d 7h 0m 0s"
              description: *sourcelate
              runbook_url: http://wiki/runbook#windechosourcelate

  - name: a sensor dies or sticks, but one that was never there is no fault
    interval: 5m
    input_series:
      - {series: 'windecho_sensor_missing_ratio{target="power", sensor="died"}', values: 0 1x12}
      - {series: 'windecho_sensor_missing_ratio{target="wind_speed", sensor="died"}', values: 0 1x12}
      - {series: 'windecho_sensor_missing_ratio{target="power", sensor="stuck"}', values: 1x12}
      - {series: 'windecho_flagged_readings_total{target="power", sensor="stuck", reason="stuck"}', values: 0+1x12}
      - {series: 'windecho_sensor_missing_ratio{target="power", sensor="absent"}', values: 1x12}
      - {series: 'windecho_sensor_missing_ratio{target="power", sensor="spiky"}', values: 0.1x12}
    promql_expr_test:
      - expr: *firing
        eval_time: 1h
        exp_samples:
          - {labels: '{alertname="WindechoSensorFault", sensor="died"}', value: 1}
          - {labels: '{alertname="WindechoSensorFault", sensor="stuck"}', value: 1}

  - name: on the fallback for hours, but not briefly or on weather alone
    interval: 5m
    input_series:
      - {series: 'windecho_model_info{site="long", model="fallback"}', values: 1x25}
      - {series: 'windecho_model_info{site="brief", model="fallback"}', values: _x20 1x5}
      - {series: 'windecho_model_info{site="blind", model="echo+weather-only"}', values: 1x25}
    promql_expr_test:
      - expr: *firing
        eval_time: 2h
        exp_samples: [{labels: '{alertname="WindechoOnFallback", site="long"}', value: 1}]

  - name: a ramp or cut-out soon, but not tomorrow
    interval: 5m
    input_series:
      - {series: 'windecho_warning_probability_ratio{site="front", kind="ramp", within="6h"}', values: "0.9"}
      - {series: 'windecho_warning_probability_ratio{site="gusty", kind="ramp", within="6h"}', values: "0.4"}
      - {series: 'windecho_warning_probability_ratio{site="storm", kind="cut_out", within="6h"}', values: "0.4"}
      - {series: 'windecho_warning_probability_ratio{site="later", kind="cut_out", within="24h"}', values: "0.9"}
    promql_expr_test:
      - expr: *firing
        exp_samples:
          - {labels: '{alertname="WindechoRampLikely", site="front"}', value: 1}
          - {labels: '{alertname="WindechoCutOutLikely", site="storm"}', value: 1}

  - name: a contract's limit holds for its own site and its forecasts on time only
    interval: 5m
    input_series:
      - {series: 'windecho_on_time_nmae_ratio{site="strict", lead="all", window="30d"}', values: 0.2x80}
      - {series: 'windecho_nmae_limit_ratio{site="strict"}', values: 0.15x80}
      - {series: 'windecho_on_time_nmae_ratio{site="lax", lead="all", window="30d"}', values: 0.2x80}
      - {series: 'windecho_nmae_ratio{site="lax", lead="all", window="30d"}', values: 0.3x80}
      - {series: 'windecho_nmae_limit_ratio{site="lax"}', values: 0.25x80}
      - {series: 'windecho_on_time_mape_ratio{site="lax", lead="all", window="30d"}', values: 0.5x80}
      - {series: 'windecho_mape_limit_ratio{site="lax"}', values: 0.4x80}
      - {series: 'windecho_on_time_mape_ratio{site="free", lead="all", window="30d"}', values: 0.9x80}
    promql_expr_test:
      - expr: *firing
        eval_time: 6h30m
        exp_samples:
          - {labels: '{alertname="WindechoNmaeOverLimit", site="strict"}', value: 1}
          - {labels: '{alertname="WindechoMapeOverLimit", site="lax"}', value: 1}

  - name: degraded, but not on a windy day or on a few readings
    interval: 5m
    input_series:
      - {series: 'windecho_scored_points{site="broken", target="power", lead="6h", window="24h"}', values: 48x1}
      - {series: 'windecho_nmae_ratio{site="broken", target="power", lead="6h", window="24h"}', values: 0.3x1}
      - {series: 'windecho_expected_nmae_ratio{site="broken", target="power", lead="6h", window="24h"}', values: 0.08x1}
      - {series: 'windecho_reference_nmae_ratio{site="broken", target="power", lead="6h", window="24h"}', values: 0.1x1}
      - {series: 'windecho_step_seconds{site="broken", target="power"}', values: 1800x1}
      - {series: 'windecho_scored_points{site="windy", target="power", lead="6h", window="24h"}', values: 48x1}
      - {series: 'windecho_nmae_ratio{site="windy", target="power", lead="6h", window="24h"}', values: 0.3x1}
      - {series: 'windecho_expected_nmae_ratio{site="windy", target="power", lead="6h", window="24h"}', values: 0.2x1}
      - {series: 'windecho_reference_nmae_ratio{site="windy", target="power", lead="6h", window="24h"}', values: 0.35x1}
      - {series: 'windecho_step_seconds{site="windy", target="power"}', values: 1800x1}
      - {series: 'windecho_scored_points{site="new", target="power", lead="6h", window="24h"}', values: 3x1}
      - {series: 'windecho_nmae_ratio{site="new", target="power", lead="6h", window="24h"}', values: 0.3x1}
      - {series: 'windecho_expected_nmae_ratio{site="new", target="power", lead="6h", window="24h"}', values: 0.08x1}
      - {series: 'windecho_reference_nmae_ratio{site="new", target="power", lead="6h", window="24h"}', values: 0.1x1}
      - {series: 'windecho_step_seconds{site="new", target="power"}', values: 1800x1}
    promql_expr_test:
      - expr: *firing
        eval_time: 5m
        exp_samples:
          - {labels: '{alertname="WindechoForecastDegraded", site="broken"}', value: 1}

  - name: a suspected cause has its own alert, which outlasts a lull
    interval: 5m
    input_series:
      - {series: 'windecho_suspicion_ratio{site="shifted", target="power", cause="weather_shifted"}', values: 0.9x250}
      - {series: 'windecho_suspicion_ratio{site="shifted", target="power", cause="output_low"}', values: 0.4x250}
      - {series: 'windecho_suspicion_ratio{site="knots", target="power", cause="weather_too_strong"}', values: 0.9x250}
      - {series: 'windecho_suspicion_ratio{site="knots", target="wind_speed", cause="weather_too_strong"}', values: 0.9x250}
      - {series: 'windecho_suspicion_ratio{site="halved", target="power", cause="output_low"}', values: 0.9x10 0.1x240}
    promql_expr_test:
      - expr: *firing
        eval_time: 20h
        exp_samples:
          - {labels: '{alertname="WindechoWeatherMismatch", site="shifted"}', value: 1}
          - {labels: '{alertname="WindechoWeatherMismatch", site="knots"}', value: 1}
          - {labels: '{alertname="WindechoOutputLow", site="halved"}', value: 1}

  - name: unavailable for much of a day, but not for a short stop
    interval: 5m
    input_series:
      - {series: 'windecho_unavailable_ratio{site="down", target="power"}', values: "0.5"}
      - {series: 'windecho_unavailable_ratio{site="serviced", target="power"}', values: "0.2"}
    promql_expr_test:
      - expr: *firing
        eval_time: 0m
        exp_samples:
          - {labels: '{alertname="WindechoFarmUnavailable", site="down"}', value: 1}

  - name: a week with narrow bands or no skill, once there is a week; a month with wide bands
    interval: 5m
    input_series:
      - {series: 'windecho_scored_points{site="narrow", target="power", lead="6h", window="24h"}', values: 48x1460}
      - {series: 'windecho_nmae_ratio{site="narrow", target="power", lead="6h", window="24h"}', values: 0.1x1460}
      - {series: 'windecho_expected_nmae_ratio{site="narrow", target="power", lead="6h", window="24h"}', values: 0.1x1460}
      - {series: 'windecho_reference_nmae_ratio{site="narrow", target="power", lead="6h", window="24h"}', values: 0.1x1460}
      - {series: 'windecho_step_seconds{site="narrow", target="power"}', values: 1800x1460}
      - {series: 'windecho_band_coverage_ratio{site="narrow", target="power", lead="all", window="7d"}', values: 0.7x1460}
      - {series: 'windecho_nmae_ratio{site="narrow", target="power", lead="all", window="7d"}', values: 0.2x1460}
      - {series: 'windecho_expected_nmae_ratio{site="narrow", target="power", lead="all", window="7d"}', values: 0.1x1460}
      - {series: 'windecho_skill_ratio{site="narrow", target="power", lead="all", window="7d"}', values: -0.2x1460}
      - {series: 'windecho_band_coverage_ratio{site="new", target="power", lead="all", window="7d"}', values: 0.7x1460}
      - {series: 'windecho_band_coverage_ratio{site="wide", target="power", lead="all", window="30d"}', values: 1x1460}
      - {series: 'windecho_scored_points{site="wide", target="power", lead="1h", window="30d"}', values: 1400x1460}
      - {series: 'windecho_step_seconds{site="wide", target="power"}', values: 1800x1460}
    promql_expr_test:
      - expr: *firing
        eval_time: 121h
        exp_samples:
          - {labels: '{alertname="WindechoBandCoverageOff", site="narrow"}', value: 1}
          - {labels: '{alertname="WindechoForecastDegraded", site="narrow"}', value: 1}
          - {labels: '{alertname="WindechoBandCoverageOff", site="wide"}', value: 1}
