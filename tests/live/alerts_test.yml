# For promtool test rules.
rule_files:
  - ../../docs/deploy/alerts.yml
tests:
  - interval: 1m
    input_series:
      - series: bundlescope_start_time_seconds{instance="gw"}
        values: 0x60
      # One leak before the first scrape, and one more after half an hour.
      - series: bundlescope_findings_total{instance="gw",rule="local-node-leak",severity="violation"}
        values: 1x29 2x30
      - series: bundlescope_findings_total{instance="gw",rule="invalid-null",severity="violation"}
        values: 0x60
      - series: bundlescope_encrypted_border_packets{instance="gw"}
        values: 0x29 7x30
    alert_rule_test:
      - eval_time: 20m
        alertname: BundlescopeEncryptedOnBorder
        exp_alerts: []
      - eval_time: 40m
        alertname: BundlescopeEncryptedOnBorder
        exp_alerts:
          - exp_labels: { instance: gw, severity: info }
            exp_annotations:
              summary: gw saw encrypted traffic cross a border
              description: A bundle inside it cannot be seen. An audit of a capture lists the links.
      - eval_time: 2m
        alertname: BundlescopeViolation
        exp_alerts: &leak
          - exp_labels: { instance: gw, rule: local-node-leak, severity: critical }
            exp_annotations:
              summary: gw saw local-node-leak
              description: "The event log names the endpoint ID and the link. For the remedy: bundlescope rules local-node-leak"
      - eval_time: 20m
        alertname: BundlescopeViolation
        exp_alerts: []
      - eval_time: 32m
        alertname: BundlescopeViolation
        exp_alerts: *leak
