# Severity: `critical` means that no forecast or schedule is delivered, `warning` that it is worse than it should be, and `info`
# is news about the wind. Ages are on the daemon's clock. Needs Prometheus 2.42 or later.
# `description` is the first step to take. `runbook_url` opens the alert's entry on the daemon that raised it, or on the
# page that the external label `windecho_runbook` names: see prometheus.yml.
groups:
  - name: windecho-daemon
    rules:
      - alert: WindechoDown
        expr: up{job="windecho"} == 0 or absent(up{job="windecho"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "windecho does not answer {{ $labels.instance }}"
          description: >-
            Read the end of the daemon's log (journalctl -u windecho, docker compose logs windecho, or kubectl logs).
            Bad settings, a port in use and a locked state folder each stop it with a message. Mend that and start it,
            and it catches up by itself. If it is running, check that Prometheus has a job named windecho and can reach
            the daemon's listen address, which is loopback by default.
          # A daemon that is down serves no page, so another one is preferred. With no job, there is only the default address.
          runbook_url: >-
            {{ $host := or $labels.instance "127.0.0.1:9464" -}}
            {{ with query "up{job='windecho'} == 1" }}{{ $host = sortByLabel "instance" . | first | label "instance" }}{{ end -}}
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $host) }}#windechodown

      - alert: WindechoForecastStale
        expr: windecho_forecast_age_seconds > 2 * windecho_step_seconds + on (instance) group_left windecho_wait_seconds + 600
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: no {{ $labels.target }} forecast stored for {{ $value | humanizeDuration }}"
          description: >-
            Read the cause on the status page, or run windecho status. If every site is stale, check the database.
            windecho check names the cure.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoforecaststale

      # The words are looked up and are not a label, so that a change in them does not restart the alert.
      - alert: WindechoHeldUp
        expr: max without (work, text) (windecho_held_up_info)
        for: 15m
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ with printf "windecho_held_up_info{instance=%q}" $labels.instance | query -}}
            {{ . | first | label "text" }}{{ end }}
          description: >-
            Check that the database is up and accepts the daemon's credentials, or that [discover] matches a site. The
            daemon then catches up by itself.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoheldup

      - alert: WindechoScheduleMissed
        expr: windecho_schedule_missed == 1
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.site }}: the schedule {{ $labels.schedule }} missed its deadline"
          description: >-
            Send the schedule by hand. Download it from the site's status page, or run windecho schedule --out FILE.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoschedulemissed

      # While there may still be time to send it by hand.
      - alert: WindechoScheduleFailing
        expr: windecho_schedule_failing == 1 unless windecho_schedule_missed == 1
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the schedule {{ $labels.schedule }} is due, and cannot be sent"
          description: >-
            Read the receiver's or the folder's error on the site's status page, and mend it or send the schedule by
            hand before its deadline.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoschedulefailing

      - alert: WindechoJobFailing
        expr: windecho_job_last_failed{task=~"checkpoint|delivery|reload"} == 1
        for: 45m
        labels: {severity: warning}
        annotations:
          summary: "windecho's {{ $labels.task }} job is failing on {{ $labels.instance }}"
          description: >-
            Read the job's error in the daemon's log. For checkpoint, free the state folder. For reload, mend the
            settings before the next restart.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechojobfailing

      # One bad night is no reason to act, since the running model stays; nor is a rejected model.
      - alert: WindechoRetrainingFailing
        expr: |
          windecho_training_age_seconds{outcome="failed"}
            and ignoring (outcome) increase(windecho_trainings_total{outcome="failed"}[26h]) > 1.5
          or windecho_training_age_seconds - 26 * 3600 > on (instance) group_left windecho_retrain_every_seconds
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the {{ $labels.target }} model is not being retrained"
          description: >-
            Read the reason on the site's status page. Lower workers if memory is short, or raise training_timeout.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoretrainingfailing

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
          description: >-
            Run windecho check, which names the cure. Mend the settings and reload, or mend the data and wait 10
            minutes.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocheckfailed

      - alert: WindechoCapacityOutgrown
        expr: max without (text) (windecho_problem_info{level="warning", cause="capacity"})
        labels: {severity: warning}
        annotations:
          summary: *problem
          description: >-
            Find out whether the farm has grown. If so, add capacity_from to the site and reload. If not, correct
            capacity or the power's unit.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocapacityoutgrown

      - alert: WindechoWeatherUnused
        expr: max without (text) (windecho_problem_info{cause="weather_unused"})
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: *problem
          description: >-
            Run windecho check, which tries each source of weather, then check the runs' place, units and times.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweatherunused

      # The age at the newest forecast, so that a daemon that is catching up does not blame the readings.
      - alert: WindechoReadingsStale
        expr: windecho_reading_age_seconds - windecho_forecast_age_seconds >= windecho_usual_delay_seconds + 2 * 3600
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: no usable {{ $labels.target }} reading for {{ $value | humanizeDuration }}"
          description: >-
            See whether the SCADA system still writes to the database. If it does, the site's status page says why its
            readings are dropped.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoreadingsstale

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
          description: >-
            Read the provider's answer in the daemon's log. Look for an expired key, a rate limit, or a measurement that
            is no longer filled.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweatherstale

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
          description: >-
            Run windecho check, which tries the source. If it has ended for good, remove it from the settings.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechosourcelate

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
          description: >-
            See on the site's status page whether the sensor is silent, stuck, iced or out of range. Icing clears by
            itself. Otherwise have it looked at.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechosensorfault

      - alert: WindechoOnFallback
        expr: windecho_model_info{model="fallback"} == 1
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the {{ $labels.target }} forecast is only the fallback"
          description: >-
            See whether the site's readings have stopped. For a new site, give it weather, or import older readings with
            windecho import and restart.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoonfallback

  - name: windecho-wind
    rules:
      - alert: WindechoRampLikely
        expr: windecho_warning_probability_ratio{kind="ramp", within="6h"} >= 0.8
        keep_firing_for: 3h  # a chance that hovers at the threshold is one message
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }}: a ramp is {{ $value | humanizePercentage }} likely within 6 h"
          description: >-
            Tell whoever trades or dispatches the farm. Nothing is broken.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoramplikely

      - alert: WindechoCutOutLikely
        expr: windecho_warning_probability_ratio{kind="cut_out", within="6h"} >= 0.3
        keep_firing_for: 3h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }}: wind above cut-out is {{ $value | humanizePercentage }} likely within 6 h"
          description: >-
            Tell whoever trades or dispatches the farm that turbines may stop from full power. Nothing is broken.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocutoutlikely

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
          description: >-
            Compare readings and forecast on the Forecast dashboard, and look for a change in units, capacity, turbines
            or the weather source.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoforecastdegraded

      # The daemon tries these causes itself, hour by hour, which a day's mean error cannot do.
      - alert: WindechoWeatherMismatch
        expr: max without (target) (windecho_suspicion_ratio{cause=~"weather_.+"}) > 0.5
        keep_firing_for: 24h
        labels: {severity: warning}
        annotations:
          summary: >-
            {{ $labels.site }}: the weather forecast looks
            {{ if eq $labels.cause "weather_shifted" }}shifted by hours{{ else }}far too strong{{ end }}
          description: >-
            Lay the newest weather run beside the measured wind. Peaks that are hours apart mean a wrong time zone, and
            speeds 3.6 or 1.9 times too high mean km/h or knots.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweathermismatch

      - alert: WindechoOutputLow
        expr: windecho_suspicion_ratio{cause="output_low"} > 0.5
        keep_firing_for: 24h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: output looks cut back, with no flag or limit to explain it"
          description: >-
            Ask the site whether the farm is held back, turbines are stopped, or a meter is missing from the sum.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechooutputlow

      # These steps are left out of the scores, so the rules above cannot see them. Flagged curtailment is no fault.
      - alert: WindechoFarmUnavailable
        expr: windecho_unavailable_ratio{target="power"} > 0.33
        keep_firing_for: 12h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: output was below what the wind allowed for {{ $value | humanizePercentage }} of the last day"
          description: >-
            Ask the site whether turbines are stopped. If they run freely, check the power's unit and the anemometer.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechofarmunavailable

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
          description: >-
            Do not size reserves on the bands until they have corrected themselves. If they are too narrow, look for a
            change in units, capacity, turbines or the weather source.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechobandcoverageoff

      # Only for sites whose settings have nmae_limit or mape_limit. Forecasts that were made late do not count.
      - alert: WindechoNmaeOverLimit
        expr: windecho_on_time_nmae_ratio{lead="all", window="30d"} > on (instance, site) group_left windecho_nmae_limit_ratio
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the 30-day NMAE of {{ $labels.target }} is {{ $value | humanizePercentage }}"
          description: >-
            On the Accuracy dashboard, compare the NMAE with the expected one. If they are close, the month's wind is
            the cause and nothing is broken.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechonmaeoverlimit

      - alert: WindechoMapeOverLimit
        expr: windecho_on_time_mape_ratio{lead="all", window="30d"} > on (instance, site) group_left windecho_mape_limit_ratio
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.site }}: the 30-day MAPE of {{ $labels.target }} is {{ $value | humanizePercentage }}"
          description: >-
            Check that your contract also leaves out readings under 5% of capacity or 1 m/s, then see on the Accuracy
            dashboard when the MAPE rose.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechomapeoverlimit
