# Scrapes a core and an edge that the systemd units run on this machine. Replace the targets with your own.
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
