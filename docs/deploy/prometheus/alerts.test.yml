# promtool test rules alerts.test.yml
#
# In each case, the first ten minutes are healthy or have only a short fault. Then a lasting fault begins.
rule_files: [alerts.yml]

tests:
  - interval: 1m
    input_series:
      - series: up{job="trimtab-core",instance="core"}
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: TrimtabCoreDown, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabCoreDown
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: The core is not responding. Edges keep serving their last values, but changes and halts are not possible.

  - interval: 1m
    input_series:
      - series: trimtab_edge_ready{instance="a"}
        values: 0x30
      - series: trimtab_edge_ready{instance="b"}
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: TrimtabNoEdgeReady, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabNoEdgeReady
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No edge is ready, so apps get no values.

  - interval: 1m
    input_series:
      - series: up{job="trimtab-edge",instance="a"}
        values: 1x10 0x20
    alert_rule_test:
      - {alertname: TrimtabEdgeDown, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeDown
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, job: trimtab-edge, instance: a}
            exp_annotations:
              summary: a is not responding.

  - interval: 1m
    input_series:
      - series: trimtab_edge_ready{instance="a"}
        values: 0x2 1x7 0x20
    alert_rule_test:
      - {alertname: TrimtabEdgeNotReady, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeNotReady
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a is not ready. See /status on its ops port for the last error.

  - interval: 1m
    input_series:
      - series: trimtab_edge_connected{instance="a"}
        values: 1x7 0 0 1 0x19
    alert_rule_test:
      - {alertname: TrimtabEdgeDisconnected, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeDisconnected
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a is not connected to the core, so it misses changes, halts and revocations.

  - interval: 1m
    input_series:
      - series: trimtab_edge_environment_seq{instance="a",env="e",key="production"}
        values: 0+10x10 100x19
      - series: trimtab_edge_environment_seq{instance="b",env="e",key="production"}
        values: 3+10x30
    alert_rule_test:
      - {alertname: TrimtabEdgeBehind, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeBehind
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a, env: e, key: production}
            exp_annotations:
              summary: a is missing changes to production that other edges serve.

  - interval: 1m
    input_series:
      - series: trimtab_edge_dropped_frames_total{instance="a"}
        values: 0 1x9 2+1x19
    alert_rule_test:
      - {alertname: TrimtabEdgeRefusesFrames, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeRefusesFrames
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a keeps rejecting frames from the core. See /status on its ops port for the cause.

  - interval: 1m
    input_series:
      - series: trimtab_edge_requests_total{instance="a",status="503"}
        values: 0+60x30
      - series: trimtab_edge_requests_total{instance="a",status="500"}
        values: 0x10 1+1x19
    alert_rule_test:
      - {alertname: TrimtabEdgeErrors, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeErrors
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a is failing requests with status 500. Read its log.

  - interval: 1m
    input_series:
      - series: trimtab_edge_request_seconds_bucket{instance="a",route="handshake",le="0.025"}
        values: 0+100x10 1090+90x19
      - series: trimtab_edge_request_seconds_bucket{instance="a",route="handshake",le="0.1"}
        values: 0+100x30
      - series: trimtab_edge_request_seconds_bucket{instance="a",route="handshake",le="+Inf"}
        values: 0+100x30
    alert_rule_test:
      - {alertname: TrimtabEdgeSlow, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeSlow
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: a takes more than 25 ms for at least 1% of handshakes.

  - interval: 1m
    input_series:
      - series: trimtab_core_requests_total{instance="core",status="404"}
        values: 0+60x30
      - series: trimtab_core_requests_total{instance="core",status="500"}
        values: 0x10 1+1x19
    alert_rule_test:
      - {alertname: TrimtabCoreErrors, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabCoreErrors
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: critical, instance: core}
            exp_annotations:
              summary: The core is failing requests with status 500. Check its disk space, and read its log.

  - interval: 1m
    input_series:
      - series: trimtab_core_edges_dropped_total{instance="core"}
        values: 0 1x9 2+1x19
    alert_rule_test:
      - {alertname: TrimtabCoreDropsEdges, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabCoreDropsEdges
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: core}
            exp_annotations:
              summary: Some edges receive changes too slowly, so the core keeps replacing their queued changes with snapshots.

  - interval: 1m
    input_series:
      - series: trimtab_edge_environment_members{instance="a",env="e",key="production"}
        values: 15000000+100000x30
    alert_rule_test:
      - {alertname: TrimtabMembersNearLimit, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabMembersNearLimit
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, env: e, key: production}
            exp_annotations:
              summary: production is close to the largest number of segment members that a 0.1.0 edge can load.

  - interval: 1m
    input_series:
      - series: trimtab_core_edges_outdated{instance="core"}
        values: 0x7 1 1 0 1x19
    alert_rule_test:
      - {alertname: TrimtabEdgeOutdated, eval_time: 10m, exp_alerts: []}
      - alertname: TrimtabEdgeOutdated
        eval_time: 28m
        exp_alerts:
          - exp_labels: {severity: warning, instance: core}
            exp_annotations:
              summary: An edge is too old to load all changes. Run `trimtab edges` to find it, and upgrade it.

  # A single 500 creates the series. The alert ends, and does not fire again after a gap in scraping.
  - interval: 1m
    input_series:
      - series: trimtab_edge_requests_total{instance="a",status="500"}
        values: _x10 1x10 stale _x9 1x10
    alert_rule_test:
      - alertname: TrimtabEdgeErrors
        eval_time: 12m
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: a is failing requests with status 500. Read its log.
      - {alertname: TrimtabEdgeErrors, eval_time: 18m, exp_alerts: []}
      - {alertname: TrimtabEdgeErrors, eval_time: 34m, exp_alerts: []}
