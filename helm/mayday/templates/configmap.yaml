{{- include "mayday.checks" . -}}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "mayday.name" . }}
  labels: {{- include "mayday.labels" . | nindent 4 }}
data:
  mayday.toml: |
    {{- include "mayday.config" . | trim | nindent 4 }}
  {{- range $machine, $address := .Values.network.publicAddresses }}
  address-{{ $machine }}: {{ $address | quote }}
  {{- end }}
{{- with .Values.directory.geojson }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "mayday.name" $ }}-directory
  labels: {{- include "mayday.labels" $ | nindent 4 }}
data:
  psaps.geojson: {{ toRawJson . | quote }}
{{- end }}
