# Expects the scrape jobs trimtab-core and trimtab-edge.
groups:
  - name: trimtab
    rules:
      - alert: TrimtabCoreDown
        expr: absent(up{job="trimtab-core"} == 1)
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "The core does not answer. Edges go on serving, but nothing can be changed."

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
          summary: "{{ $labels.instance }} does not answer."

      - alert: TrimtabEdgeNotReady
        expr: trimtab_edge_ready == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} is not ready. Its /status has the last error."

      - alert: TrimtabEdgeDisconnected
        expr: trimtab_edge_connected == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} has no link to the core, and misses changes and revocations."

      # Against what others held a while ago, since edges are scraped at different moments.
      - alert: TrimtabEdgeBehind
        expr: >-
          trimtab_edge_environment_seq
          < on (env) group_left max by (env) (trimtab_edge_environment_seq offset 2m)
        for: 3m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} lacks changes to {{ $labels.key }} that other edges serve."

      # The core reports this, because an edge of the first release cannot tell.
      - alert: TrimtabEdgeOutdated
        expr: trimtab_core_edges_outdated > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "An edge is too old to load all changes. Run `trimtab edges` to see which, and upgrade it."

      - alert: TrimtabEdgeRefusesFrames
        expr: increase(trimtab_edge_dropped_frames_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} keeps refusing frames. Its /status says why."

      # A route's count of 500s first appears above zero, which increase() cannot see. So a new series counts too.
      - alert: TrimtabEdgeErrors
        expr: >-
          sum by (instance) (
          increase(trimtab_edge_requests_total{status="500"}[5m]) > 0
          or (trimtab_edge_requests_total{status="500"}
          unless last_over_time(trimtab_edge_requests_total{status="500"}[1h] offset 5m)))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} fails requests with 500. Read its log."

      - alert: TrimtabEdgeSlow
        expr: >-
          histogram_quantile(0.99, sum by (instance, le) (
          rate(trimtab_edge_request_seconds_bucket{route="handshake"}[5m]))) > 0.025
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} takes over 25 ms for one handshake in a hundred."

      # Running edges would go on following, so the limit would show only when one restarts.
      - alert: TrimtabMembersNearLimit
        expr: max by (env, key) (trimtab_edge_environment_members) > 16e6
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.key }} nears the number of segment members that an edge of the first release can load."

      - alert: TrimtabCoreErrors
        expr: >-
          sum by (instance) (
          increase(trimtab_core_requests_total{status="500"}[5m]) > 0
          or (trimtab_core_requests_total{status="500"}
          unless last_over_time(trimtab_core_requests_total{status="500"}[1h] offset 5m)))
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The core fails requests with 500. Check its disk, and read its log."

      - alert: TrimtabCoreDropsEdges
        expr: increase(trimtab_core_edges_dropped_total[15m]) > 3
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: "The core keeps dropping the backlogs of edges that read too slowly."
