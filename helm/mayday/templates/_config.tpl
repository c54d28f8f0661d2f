{{/* A value as inline TOML. Helm's own toToml writes whole numbers as floats. */}}
{{- define "mayday.toml" -}}
{{- $parts := list -}}
{{- if kindIs "map" . -}}
  {{- range $key, $value := . -}}
    {{- $parts = append $parts (printf "%s = %s" (toRawJson $key) (include "mayday.toml" $value)) -}}
  {{- end -}}
  { {{ join ", " $parts }} }
{{- else if kindIs "slice" . -}}
  {{- range . -}}
    {{- $parts = append $parts (include "mayday.toml" .) -}}
  {{- end -}}
  [{{ join ", " $parts }}]
{{- else -}}
  {{- toRawJson . -}}
{{- end -}}
{{- end -}}

{{/* mayday.toml. The node's name and addresses differ from pod to pod, and come from the environment. */}}
{{- define "mayday.config" -}}
{{- $v := .Values -}}
{{- $http := dict "listen" (printf "0.0.0.0:%d" (int $v.http.port)) -}}
{{- if $v.ingress.enabled -}}
  {{- $_ := set $http "public_url" (printf "https://%s" $v.ingress.host) -}}
{{- end -}}
{{- $sip := dict "listen" (printf "0.0.0.0:%d" (int $v.sip.port)) "trusted" $v.sip.trusted -}}
{{- if $v.sip.tls.secret -}}
  {{- $_ := set $sip "tls" (dict
    "listen" (printf "0.0.0.0:%d" (int $v.sip.tls.port))
    "certificate" "/run/mayday-tls/tls.crt"
    "key" "/run/mayday-tls/tls.key") -}}
{{- end -}}
{{- $own := dict
  "node" (dict "data_dir" "/var/lib/mayday/data")
  "provider" $v.provider
  "http" $http
  "sip" $sip
  "media" (dict "ports" $v.media.ports)
  "routing" (dict "directory" "/etc/mayday-directory/psaps.geojson")
  "store" (dict
    "database_url" (dict "file" "/run/mayday-stores/database")
    "redis_url" (dict "file" "/run/mayday-stores/redis"))
  "telemetry" (dict "log_format" "json") -}}
{{- range $section, $keys := mergeOverwrite $own (deepCopy $v.config) }}
{{ $section }} = {{ include "mayday.toml" $keys }}
{{- end }}
{{- end -}}
