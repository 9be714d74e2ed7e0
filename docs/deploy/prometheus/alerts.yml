# These rules expect scrape jobs named trimtab-core and trimtab-edge.
groups:
  - name: trimtab
    rules:
      - alert: TrimtabCoreDown
        expr: absent(up{job="trimtab-core"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The core is not responding. Edges keep serving their last values, but changes and halts are not possible."

      - alert: TrimtabNoEdgeReady
        expr: absent(trimtab_edge_ready == 1)
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "No edge is ready, so apps get no values."

      - alert: TrimtabEdgeDown
        expr: up{job="trimtab-edge"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not responding."

      - alert: TrimtabEdgeNotReady
        expr: trimtab_edge_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. See /status on its ops port for the last error."

      - alert: TrimtabEdgeDisconnected
        expr: trimtab_edge_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not connected to the core, so it misses changes, halts and revocations."

      # This compares with what the edges served 2 minutes ago, because they are scraped at different times.
      - alert: TrimtabEdgeBehind
        expr: >-
          trimtab_edge_environment_seq
          < on (env) group_left max by (env) (trimtab_edge_environment_seq offset 2m)
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is missing changes to {{ $labels.key }} that other edges serve."

      # This uses the core's metric, because a 0.1.0 edge does not know that it is outdated.
      - alert: TrimtabEdgeOutdated
        expr: trimtab_core_edges_outdated > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An edge is too old to load all changes. Run `trimtab edges` to find it, and upgrade it."

      - alert: TrimtabEdgeRefusesFrames
        expr: increase(trimtab_edge_dropped_frames_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps rejecting frames from the core. See /status on its ops port for the cause."

      # A route's series for status 500 appears with its first error, and increase() misses that error.
      # So the alert also fires for a new series.
      - alert: TrimtabEdgeErrors
        expr: >-
          sum by (instance) (
          increase(trimtab_edge_requests_total{status="500"}[5m]) > 0
          or (trimtab_edge_requests_total{status="500"}
          unless last_over_time(trimtab_edge_requests_total{status="500"}[1h] offset 5m)))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} is failing requests with status 500. Read its log."

      - alert: TrimtabEdgeSlow
        expr: >-
          histogram_quantile(0.99, sum by (instance, le) (
          rate(trimtab_edge_request_seconds_bucket{route="handshake"}[5m]))) > 0.025
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes more than 25 ms for at least 1% of handshakes."

      # A running edge keeps applying changes above the limit, so the problem would appear only when it restarts.
      - alert: TrimtabMembersNearLimit
        expr: max by (env, key) (trimtab_edge_environment_members) > 16e6
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key }} is close to the largest number of segment members that a 0.1.0 edge can load."

      - alert: TrimtabCoreErrors
        expr: >-
          sum by (instance) (
          increase(trimtab_core_requests_total{status="500"}[5m]) > 0
          or (trimtab_core_requests_total{status="500"}
          unless last_over_time(trimtab_core_requests_total{status="500"}[1h] offset 5m)))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The core is failing requests with status 500. Check its disk space, and read its log."

      - alert: TrimtabCoreDropsEdges
        expr: increase(trimtab_core_edges_dropped_total[15m]) > 3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "Some edges receive changes too slowly, so the core keeps replacing their queued changes with snapshots."
