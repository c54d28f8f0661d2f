{{/* What the schema can't say: values with no default, and values that depend on each other. */}}
{{- define "mayday.checks" -}}
{{- $v := .Values -}}
{{- $needed := dict
  "image.repository" $v.image.repository
  "provider.name" $v.provider.name
  "provider.id" $v.provider.id
  "provider.contact" $v.provider.contact
  "database.secret" $v.database.secret
  "redis.secret" $v.redis.secret
  "sip.trusted" $v.sip.trusted
  "directory.configMap or directory.geojson" (or $v.directory.configMap $v.directory.geojson) -}}
{{- if $v.ingress.enabled -}}
  {{- $_ := set $needed "ingress.host" $v.ingress.host -}}
{{- end -}}
{{- if $v.serviceMonitor.enabled -}}
  {{- $_ := set $needed "serviceMonitor.secret" $v.serviceMonitor.secret -}}
{{- end -}}
{{- $faults := list -}}
{{- range $key, $value := $needed -}}
  {{- if not $value -}}
    {{- $faults = append $faults (printf "%s is required" $key) -}}
  {{- end -}}
{{- end -}}
{{- if and $v.directory.configMap $v.directory.geojson -}}
  {{- $faults = append $faults "directory.configMap and directory.geojson are both set" -}}
{{- end -}}
{{- $first := int (first $v.media.ports) -}}
{{- $last := int (last $v.media.ports) -}}
{{- if lt (sub $last $first) 5 -}}
  {{- $faults = append $faults "media.ports must be [first, last], with six ports or more" -}}
{{- end -}}
{{- if and (ge (int $v.sip.port) $first) (le (int $v.sip.port) $last) -}}
  {{- $faults = append $faults "sip.port is within media.ports" -}}
{{- end -}}
{{- if ne (len (uniq (list (int $v.sip.port) (int $v.sip.tls.port) (int $v.http.port)))) 3 -}}
  {{- $faults = append $faults "sip.port, sip.tls.port and http.port must differ" -}}
{{- end -}}
{{- if and $v.network.publicAddresses (ne $v.network.mode "host") -}}
  {{- $faults = append $faults "network.publicAddresses needs network.mode: host" -}}
{{- end -}}
{{- if and $v.network.publicAddresses (lt (len $v.network.publicAddresses) (int $v.replicas)) -}}
  {{- $faults = append $faults "network.publicAddresses names fewer machines than there are replicas" -}}
{{- end -}}
{{- range $key := list "database_url" "redis_url" -}}
  {{- if hasKey (default dict $v.config.store) $key -}}
    {{- $faults = append $faults (printf "config.store.%s would put a password in a ConfigMap: use database.secret and redis.secret" $key) -}}
  {{- end -}}
{{- end -}}
{{- if $faults -}}
  {{- fail (join "; " $faults) -}}
{{- end -}}
{{- end -}}
