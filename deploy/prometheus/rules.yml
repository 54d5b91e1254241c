# Severity: `critical` means that no forecast or schedule is delivered, `warning` that it is worse than it should be, and `info`
# is news about the wind. Needs Prometheus 2.42 or later.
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

  # The daemon finds these, so none can fire while the site's page says "ok". `for` only delays the message.
  # The page's words are looked up and are not a label, so that a change in them does not restart the alert.
  - name: windecho-conditions
    rules:
      - alert: WindechoForecastStale
        expr: max without (severity, text) (windecho_condition_info{code="forecast_stale"})
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: &words >-
            {{ $labels.site }}:
            {{ with printf "windecho_condition_info{site=%q, code=%q, target=%q, sensor=%q, source=%q, schedule=%q, cause=%q, level=%q}"
            $labels.site $labels.code $labels.target $labels.sensor $labels.source $labels.schedule $labels.cause $labels.level
            | query }}{{ . | first | label "text" }}{{ end }}
          description: >-
            Read the cause on the status page, or run windecho status. If every site is stale, check the database.
            windecho check names the cure.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoforecaststale

      - alert: WindechoScheduleMissed
        expr: max without (severity, text) (windecho_condition_info{code="schedule_missed"})
        labels: {severity: critical}
        annotations:
          summary: *words
          description: >-
            Send the schedule by hand. Download it from the site's status page, or run windecho schedule --out FILE.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoschedulemissed

      - alert: WindechoScheduleFailing
        expr: max without (severity, text) (windecho_condition_info{code="schedule_failing"})
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Mend the receiver or the folder, or send the schedule by hand before its deadline.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoschedulefailing

      - alert: WindechoRetrainingFailing
        expr: max without (severity, text) (windecho_condition_info{code="retraining_failing"})
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Read the reason on the site's status page. Lower workers if memory is short, or raise training_timeout.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoretrainingfailing

      - alert: WindechoCheckFailed
        expr: max without (severity, text) (windecho_condition_info{code="check_failed"})
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Run windecho check, which names the cure. Mend the settings and reload, or mend the data and wait 10
            minutes.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocheckfailed

      - alert: WindechoCapacityOutgrown
        expr: max without (severity, text) (windecho_condition_info{code="capacity_outgrown"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Find out whether the farm has grown. If so, add capacity_from to the site and reload. If not, correct
            capacity or the power's unit.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocapacityoutgrown

      - alert: WindechoWeatherUnused
        expr: max without (severity, text) (windecho_condition_info{code="weather_unused"})
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Run windecho check, which tries each source of weather, then check the runs' place, units and times.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweatherunused

      - alert: WindechoReadingsStale
        expr: max without (severity, text) (windecho_condition_info{code="readings_stale"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            See whether the SCADA system still writes to the database. If it does, the site's status page says why its
            readings are dropped.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoreadingsstale

      - alert: WindechoWeatherStale
        expr: max without (severity, text) (windecho_condition_info{code="weather_stale"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Read the provider's answer in the daemon's log. Look for an expired key, a rate limit, or a measurement that
            is no longer filled.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweatherstale

      - alert: WindechoSourceLate
        expr: max without (severity, text) (windecho_condition_info{code="source_late"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Run windecho check, which tries the source. If it has ended for good, remove it from the settings.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechosourcelate

      - alert: WindechoSensorFault
        expr: max without (severity, text) (windecho_condition_info{code="sensor_fault"})
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Have the sensor looked at, unless it is iced, which clears by itself.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechosensorfault

      - alert: WindechoOnFallback
        expr: max without (severity, text) (windecho_condition_info{code="on_fallback"})
        for: 2h
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            See whether the site's readings have stopped. For a new site, give it weather, or import older readings with
            windecho import and restart.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoonfallback

      - alert: WindechoPowerUnit
        expr: max without (severity, text) (windecho_condition_info{code="power_unit"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Find out what changed in the SCADA system or its collector. Have it write the old unit again, and import the
            readings since then in that unit.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechopowerunit

      - alert: WindechoRunSetAside
        expr: max without (severity, text) (windecho_condition_info{code="run_set_aside"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Check the source's unit: knots are 1.9 times too high, and km/h 3.6. Then import or write the run again.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechorunsetaside

      - alert: WindechoRunUnusual
        expr: max without (severity, text) (windecho_condition_info{code="run_unusual"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Compare the run with another forecast. If it is wrong, check the source's unit, and import or write it
            again.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechorununusual

      - alert: WindechoTurbinesStanding
        expr: max without (severity, text) (windecho_condition_info{code="turbines_standing", severity!="info"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Have the turbines looked at. If the outage's end is known, enter it with windecho limit add --turbines-out N
            --of M --from WHEN --to WHEN, from when they stopped. The forecast already allows for them.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoturbinesstanding

      - alert: WindechoTurbinesSilent
        expr: max without (severity, text) (windecho_condition_info{code="turbines_silent", severity!="info"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Find out whether the turbines run: rows that only repeat themselves count as none. If they stand, enter the
            outage from when they stopped, with windecho limit add --turbines-out N --of M --from WHEN --to WHEN.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoturbinessilent

      - alert: WindechoOutageNotSeen
        expr: max without (severity, text) (windecho_condition_info{code="outage_not_seen", severity!="info"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Ask the site whether the outage is over. If so, end its limit with windecho limit remove.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechooutagenotseen

      - alert: WindechoStorm
        expr: max without (severity, text) (windecho_condition_info{code="storm"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Tell whoever trades or dispatches the farm. If its turbines stop in a storm, state cut_out for the site.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechostorm

      - alert: WindechoIce
        expr: max without (severity, text) (windecho_condition_info{code="ice"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Ask the site to confirm the ice, and tell whoever trades or dispatches the farm.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoice

      - alert: WindechoIceLikely
        expr: max without (severity, text) (windecho_condition_info{code="ice_likely"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Tell whoever trades or dispatches the farm that ice may lower its output.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoicelikely

      - alert: WindechoForecastDegraded
        expr: max without (severity, text) (windecho_condition_info{code="forecast_degraded"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Compare readings and forecast on the Forecast dashboard, and look for a change in units, capacity, turbines
            or the weather source.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoforecastdegraded

      - alert: WindechoWeatherMismatch
        expr: max without (severity, text) (windecho_condition_info{code="weather_mismatch"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Lay the newest weather run beside the measured wind. Peaks that are hours apart mean a wrong time zone, and
            speeds 3.6 or 1.9 times too high mean km/h or knots.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechoweathermismatch

      - alert: WindechoOutputLow
        expr: max without (severity, text) (windecho_condition_info{code="output_low"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Ask the site whether the farm is held back, turbines are stopped, or a meter is missing from the sum.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechooutputlow

      - alert: WindechoFarmUnavailable
        expr: max without (severity, text) (windecho_condition_info{code="farm_unavailable"})
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Ask the site whether turbines are stopped. If they run freely, check the power's unit and the anemometer.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechofarmunavailable

      - alert: WindechoBandCoverageOff
        expr: max without (severity, text) (windecho_condition_info{code="band_coverage_off"})
        for: 1d
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Do not size reserves on the bands until they have corrected themselves. If they are too narrow, look for a
            change in units, capacity, turbines or the weather source.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechobandcoverageoff

      - alert: WindechoNmaeOverLimit
        expr: max without (severity, text) (windecho_condition_info{code="nmae_over_limit"})
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            On the Accuracy dashboard, compare the NMAE with the expected one. If they are close, the month's wind is
            the cause and nothing is broken.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechonmaeoverlimit

      - alert: WindechoMapeOverLimit
        expr: max without (severity, text) (windecho_condition_info{code="mape_over_limit"})
        for: 6h
        labels: {severity: warning}
        annotations:
          summary: *words
          description: >-
            Check that your contract also leaves out readings under 5% of capacity or 1 m/s, then see on the Accuracy
            dashboard when the MAPE rose.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechomapeoverlimit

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
        expr: max without (target) (windecho_warning_probability_ratio{kind="cut_out", within="6h"}) >= 0.3
        keep_firing_for: 3h
        labels: {severity: info}
        annotations:
          summary: "{{ $labels.site }}: wind above cut-out is {{ $value | humanizePercentage }} likely within 6 h"
          description: >-
            Tell whoever trades or dispatches the farm that turbines may stop from full power. Nothing is broken.
          runbook_url: >-
            {{ or $externalLabels.windecho_runbook (printf "http://%s/runbook" $labels.instance) }}#windechocutoutlikely
