apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ include "mayday.name" . }}
  labels: {{- include "mayday.labels" . | nindent 4 }}
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {{- include "mayday.selector" . | nindent 6 }}
