{{/* Short enough for the StatefulSet's revision label and for suffixes. */}}
{{- define "mayday.name" -}}
{{- ternary .Release.Name (printf "%s-mayday" .Release.Name) (contains "mayday" .Release.Name) | trunc 48 | trimSuffix "-" -}}
{{- end -}}

{{- define "mayday.selector" -}}
app.kubernetes.io/name: mayday
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end -}}

{{- define "mayday.labels" -}}
{{ include "mayday.selector" . }}
app.kubernetes.io/version: {{ .Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
{{- end -}}
