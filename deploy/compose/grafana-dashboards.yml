apiVersion: 1
providers:
  - name: Mayday
    type: file
    options:
      path: /etc/grafana/dashboards
