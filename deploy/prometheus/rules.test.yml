# promtool test rules deploy/prometheus/rules.test.yml
# Each case has a site that must raise the alert beside sites that must not.
# The alerts that select a condition are tested against the daemon, in tests/deploy/test_condition_alerts.py.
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

  - name: a job that keeps failing, but not one that recovers
    interval: 5m
    input_series:
      - {series: 'windecho_job_last_failed{task="checkpoint"}', values: 1x12}
      - {series: 'windecho_job_last_failed{task="delivery"}', values: 1x6 0x5}
    promql_expr_test:
      - expr: &firing count by (alertname, site, task) (ALERTS{alertstate="firing", alertname!="WindechoDown"})
        eval_time: 1h
        exp_samples: [{labels: '{alertname="WindechoJobFailing", task="checkpoint"}', value: 1}]

  - name: a ramp or cut-out soon, once for a site, but not tomorrow
    interval: 5m
    input_series:
      - {series: 'windecho_warning_probability_ratio{site="front", kind="ramp", within="6h"}', values: "0.9"}
      - {series: 'windecho_warning_probability_ratio{site="gusty", kind="ramp", within="6h"}', values: "0.4"}
      - {series: 'windecho_warning_probability_ratio{site="storm", target="power", kind="cut_out", within="6h"}', values: "0.4"}
      - {series: 'windecho_warning_probability_ratio{site="storm", target="wind_speed", kind="cut_out", within="6h"}', values: "0.4"}
      - {series: 'windecho_warning_probability_ratio{site="later", kind="cut_out", within="24h"}', values: "0.9"}
    promql_expr_test:
      - expr: *firing
        exp_samples:
          - {labels: '{alertname="WindechoRampLikely", site="front"}', value: 1}
          - {labels: '{alertname="WindechoCutOutLikely", site="storm"}', value: 1}
