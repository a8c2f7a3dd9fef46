# Prometheus alert rules for bundlescope watch. They expect a scrape job named "bundlescope".
groups:
  - name: bundlescope
    rules:
      # The part after "or" catches a leak that came before the first scrape, which increase() cannot see.
      - alert: BundlescopeViolation
        expr: |
          increase(bundlescope_findings_total{severity="violation"}[10m]) > 0
          or (bundlescope_findings_total{severity="violation"} > 0
            and ignoring (rule, severity) time() - bundlescope_start_time_seconds < 600)
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} saw {{ $labels.rule }}"
          description: "The event log names the endpoint ID and the link. For the remedy: bundlescope rules {{ $labels.rule }}"

      - alert: BundlescopeWarning
        expr: increase(bundlescope_findings_total{severity="warning"}[1h]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} saw {{ $labels.rule }}"
          description: "For the remedy: bundlescope rules {{ $labels.rule }}"

      - alert: BundlescopeBlindSpot
        expr: increase(bundlescope_blind_spots_total{accepted="false"}[30m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} could not read some traffic ({{ $labels.kind }})"
          description: A leak may have passed unseen. The event log says where.

      # Remove this where a border carries encrypted traffic by design, such as SSH.
      - alert: BundlescopeEncryptedOnBorder
        expr: delta(bundlescope_encrypted_border_packets[1h]) > 0
        labels:
          severity: info
        annotations:
          summary: "{{ $labels.instance }} saw encrypted traffic cross a border"
          description: A bundle inside it cannot be seen. An audit of a capture lists the links.

      - alert: BundlescopeDown
        expr: up{job="bundlescope"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "bundlescope on {{ $labels.instance }} does not answer"
          description: See systemctl status bundlescope.

      - alert: BundlescopeInterfaceDown
        expr: bundlescope_interface_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot capture on {{ $labels.interface }}"
          description: It is down, has no carrier or is gone. Capture resumes when it returns.

      # Change 86400 seconds, in both places, to the longest gap between contacts.
      - alert: BundlescopeSilent
        expr: |
          time() - bundlescope_last_packet_timestamp_seconds > 86400
          and time() - bundlescope_start_time_seconds > 86400
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has seen no packet for a day"
          description: Check the interface, the mirror port and the capture filter.

      - alert: BundlescopeOutputFailing
        expr: bundlescope_output_up == 0
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write its {{ $labels.output }}"
          description: The disk is full or the reader is blocked. See journalctl -u bundlescope.

      - alert: BundlescopePolicyStale
        expr: bundlescope_policy_stale == 1
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused its new policy, and keeps the old one"
          description: Run bundlescope policy check on the file, which names the line at fault.
