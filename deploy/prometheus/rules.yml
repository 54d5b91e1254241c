# Severity: `critical` means that no forecast or schedule is delivered, `warning` that it is worse than it should be, and `info`
# is news about the wind. Ages are on the daemon's clock. To make each runbook_url a link, put the address of your
# copy of the docs in front of it. Needs Prometheus 2.42 or later.
groups:
  - name: windecho-daemon
    rules:
      - alert: WindechoDown
        expr: up{job="windecho"} == 0 or absent(up{job="windecho"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "windecho does not answer {{ $labels.instance }}"
          runbook_url: docs/runbook.md#windechodown

      - alert: WindechoForecastStale
        expr: windecho_forecast_age_seconds > 2 * windecho_step_seconds + on (instance) group_left windecho_wait_seconds + 600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: no {{ $labels.target }} forecast stored for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#windechoforecaststale

      # The words are looked up and are not a label, so that a change in them does not restart the alert.
      - alert: WindechoHeldUp
        expr: max without (work, text) (windecho_held_up_info)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with printf "windecho_held_up_info{instance=%q}" $labels.instance | query -}}
            {{ . | first | label "text" }}{{ end }}
          runbook_url: docs/runbook.md#windechoheldup

      - alert: WindechoScheduleMissed
        expr: windecho_schedule_missed == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the schedule {{ $labels.schedule }} missed its deadline"
          runbook_url: docs/runbook.md#windechoschedulemissed

      # While there may still be time to send it by hand.
      - alert: WindechoScheduleFailing
        expr: windecho_schedule_failing == 1 unless windecho_schedule_missed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the schedule {{ $labels.schedule }} is due, and cannot be sent"
          runbook_url: docs/runbook.md#windechoschedulefailing

      - alert: WindechoJobFailing
        expr: windecho_job_last_failed{task=~"checkpoint|delivery|reload"} == 1
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: "windecho's {{ $labels.task }} job is failing on {{ $labels.instance }}"
          runbook_url: docs/runbook.md#windechojobfailing

      # One bad night is no reason to act, since the running model stays; nor is a rejected model.
      - alert: WindechoRetrainingFailing
        expr: |
          windecho_training_age_seconds{outcome="failed"}
            and ignoring (outcome) increase(windecho_trainings_total{outcome="failed"}[26h]) > 1.5
          or windecho_training_age_seconds > 50 * 3600
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the {{ $labels.target }} model is not being retrained"
          runbook_url: docs/runbook.md#windechoretrainingfailing

  - name: windecho-inputs
    rules:
      # The daemon tries a failed check again after 10 minutes. A portfolio only repeats its sites' problems.
      - alert: WindechoCheckFailed
        expr: |
          max without (text) (
            windecho_problem_info{level="failed", cause!="member"} or windecho_problem_info{cause="readings"}
          )
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: &problem >-
            {{ $labels.site }}:
            {{ with printf "windecho_problem_info{site=%q, cause=%q}" $labels.site $labels.cause | query -}}
            {{ . | first | label "text" }}{{ end }}
          runbook_url: docs/runbook.md#windechocheckfailed

      - alert: WindechoCapacityOutgrown
        expr: max without (text) (windecho_problem_info{level="warning", cause="capacity"})
        labels: {severity: warning}
        annotations:
          summary: *problem
          runbook_url: docs/runbook.md#windechocapacityoutgrown

      - alert: WindechoWeatherUnused
        expr: max without (text) (windecho_problem_info{cause="weather_unused"})
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: *problem
          runbook_url: docs/runbook.md#windechoweatherunused

      # The age at the newest forecast, so that a daemon that is catching up does not blame the readings.
      - alert: WindechoReadingsStale
        expr: windecho_reading_age_seconds - windecho_forecast_age_seconds >= windecho_usual_delay_seconds + 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: no usable {{ $labels.target }} reading for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#windechoreadingsstale

      # Beside a live outside forecast, weather that was only imported is an archive, which may end.
      - alert: WindechoWeatherStale
        expr: |
          windecho_weather_age_seconds > 30 * 3600
          unless ignoring (source, kind, live) (
            windecho_source_age_seconds{live="true", kind="outside"}
            unless ignoring (source, kind, live) windecho_source_age_seconds{live="true", kind="weather"}
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: no new weather run for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#windechoweatherstale

      # Imported runs are not expected to go on. When all weather is late, the rule above says so.
      - alert: WindechoSourceLate
        expr: |
          windecho_source_age_seconds{live="true", kind="outside"} > 30 * 3600
          or (
            windecho_source_age_seconds{live="true", kind="weather"} > 30 * 3600
            unless ignoring (source, kind, live) windecho_weather_age_seconds > 30 * 3600
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: no new run from {{ $labels.source }} for {{ $value | humanizeDuration }}"
          runbook_url: docs/runbook.md#windechosourcelate

      # Only for a sensor that worked during the last week, or whose readings are being dropped.
      - alert: WindechoSensorFault
        expr: |
          max without (target) (
            windecho_sensor_missing_ratio > 0.75 and (
              min_over_time(windecho_sensor_missing_ratio[7d]) < 0.5
              or sum without (reason) (increase(windecho_flagged_readings_total[6h])) > 0
            )
          )
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: sensor {{ $labels.sensor }} gives no usable readings"
          runbook_url: docs/runbook.md#windechosensorfault

      - alert: WindechoOnFallback
        expr: windecho_model_info{model="fallback"} == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the {{ $labels.target }} forecast is only the fallback"
          runbook_url: docs/runbook.md#windechoonfallback

  - name: windecho-wind
    rules:
      - alert: WindechoRampLikely
        expr: windecho_warning_probability_ratio{kind="ramp", within="6h"} >= 0.8
        keep_firing_for: 3h  # a chance that hovers at the threshold is one message
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }}: a ramp is {{ $value | humanizePercentage }} likely within 6 h"
          runbook_url: docs/runbook.md#windechoramplikely

      - alert: WindechoCutOutLikely
        expr: windecho_warning_probability_ratio{kind="cut_out", within="6h"} >= 0.3
        keep_firing_for: 3h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }}: wind above cut-out is {{ $value | humanizePercentage }} likely within 6 h"
          runbook_url: docs/runbook.md#windechocutoutlikely

  - name: windecho-accuracy
    interval: 4m  # scores change once a step
    rules:
      # A windy day has large errors with nothing wrong, so errors count against a yardstick: what the model expected,
      # and what the reference made of the same day. The small constant keeps a calm from dividing by nothing.
      # `python -m benchmarks.alerts` measures what a change to these numbers does.
      - record: windecho:surprise:24h
        expr: |
          windecho_nmae_ratio{lead="6h", window="24h"}
            / (windecho_expected_nmae_ratio + windecho_reference_nmae_ratio / 2 + 0.02)
          and windecho_scored_points{lead="6h", window="24h"}
            * ignoring (lead, window) group_left windecho_step_seconds >= 12 * 3600

      - alert: WindechoForecastDegraded
        expr: |
          max without (lead, window) (
            windecho:surprise:24h > 1.5
            or windecho_nmae_ratio{lead="all", window="7d"} / windecho_expected_nmae_ratio > 1.5
              and windecho_skill_ratio < -0.1
              and ignoring (lead, window) windecho:surprise:24h offset 5d  # so that the week is nearly full
          )
        keep_firing_for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the {{ $labels.target }} forecast errs far more than it expected to"
          runbook_url: docs/runbook.md#windechoforecastdegraded

      # The daemon tries these causes itself, hour by hour, which a day's mean error cannot do.
      - alert: WindechoWeatherMismatch
        expr: max without (target) (windecho_suspicion_ratio{cause=~"weather_.+"}) > 0.5
        keep_firing_for: 24h
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.site }}: the weather forecast looks
            {{ if eq $labels.cause "weather_shifted" }}shifted by hours{{ else }}far too strong{{ end }}
          runbook_url: docs/runbook.md#windechoweathermismatch

      - alert: WindechoOutputLow
        expr: windecho_suspicion_ratio{cause="output_low"} > 0.5
        keep_firing_for: 24h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: output looks cut back, with no flag or limit to explain it"
          runbook_url: docs/runbook.md#windechooutputlow

      # These steps are left out of the scores, so the rules above cannot see them. Flagged curtailment is no fault.
      - alert: WindechoFarmUnavailable
        expr: windecho_unavailable_ratio{target="power"} > 0.33
        keep_firing_for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: output was below what the wind allowed for {{ $value | humanizePercentage }} of the last day"
          runbook_url: docs/runbook.md#windechofarmunavailable

      - alert: WindechoBandCoverageOff
        expr: |
          windecho_band_coverage_ratio{lead="all", window="7d"} < 0.8
            and ignoring (lead, window) windecho:surprise:24h offset 3d
          or windecho_band_coverage_ratio{lead="all", window="30d"} > 0.995
            and ignoring (lead, window) windecho_scored_points{lead="1h", window="30d"}
              * ignoring (lead, window) group_left windecho_step_seconds > 25 * 86400
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the 95% band of {{ $labels.target }} holds {{ $value | humanizePercentage }} of readings"
          runbook_url: docs/runbook.md#windechobandcoverageoff

      # Only for sites whose settings have nmae_limit or mape_limit. Forecasts that were made late do not count.
      - alert: WindechoNmaeOverLimit
        expr: windecho_on_time_nmae_ratio{lead="all", window="30d"} > on (instance, site) group_left windecho_nmae_limit_ratio
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the 30-day NMAE of {{ $labels.target }} is {{ $value | humanizePercentage }}"
          runbook_url: docs/runbook.md#windechonmaeoverlimit

      - alert: WindechoMapeOverLimit
        expr: windecho_on_time_mape_ratio{lead="all", window="30d"} > on (instance, site) group_left windecho_mape_limit_ratio
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the 30-day MAPE of {{ $labels.target }} is {{ $value | humanizePercentage }}"
          runbook_url: docs/runbook.md#windechomapeoverlimit
