{{- with .Values.serviceMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  name: {{ include "mayday.name" $ }}
  labels:
    {{- include "mayday.labels" $ | nindent 4 }}
    {{- with .labels }}
    {{- toYaml . | nindent 4 }}
    {{- end }}
spec:
  # The alerts and the dashboard look for job="mayday".
  jobLabel: app.kubernetes.io/name
  selector:
    matchLabels: {{- include "mayday.selector" $ | nindent 6 }}
  endpoints:
    - port: metrics
      path: /metrics
      interval: {{ .interval }}
      authorization:
        credentials:
          name: {{ .secret | quote }}
          key: {{ .key | quote }}
{{- end }}
{{- end }}
