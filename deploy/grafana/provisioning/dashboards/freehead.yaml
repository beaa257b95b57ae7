apiVersion: 1
providers:
  - name: Freehead
    type: file
    options: { path: /etc/grafana/dashboards }
