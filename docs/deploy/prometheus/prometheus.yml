# For a core and an edge on this machine, as the systemd units run them. Put your own targets in.
global:
  scrape_interval: 15s
  evaluation_interval: 15s

rule_files: [alerts.yml]

scrape_configs:
  - job_name: trimtab-core
    static_configs:
      - targets: ["127.0.0.1:9700"]
  - job_name: trimtab-edge
    static_configs:
      - targets: ["127.0.0.1:9701"]
