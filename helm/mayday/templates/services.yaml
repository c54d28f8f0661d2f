# The console, REST and gRPC. Any pod answers for any case.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "mayday.name" . }}
  labels: {{- include "mayday.labels" . | nindent 4 }}
spec:
  selector: {{- include "mayday.selector" . | nindent 4 }}
  ports:
    - {name: http, port: {{ .Values.http.port }}, targetPort: http}
---
# Each pod by its own address. SIP and RTP go straight to a pod, and through no proxy.
apiVersion: v1
kind: Service
metadata:
  name: {{ include "mayday.name" . }}-nodes
  labels: {{- include "mayday.labels" . | nindent 4 }}
spec:
  clusterIP: None
  selector: {{- include "mayday.selector" . | nindent 4 }}
  ports:
    - {name: metrics, port: {{ .Values.http.port }}, targetPort: http}
    - {name: sip-udp, port: {{ .Values.sip.port }}, protocol: UDP}
    - {name: sip-tcp, port: {{ .Values.sip.port }}}
    {{- if .Values.sip.tls.secret }}
    - {name: sip-tls, port: {{ .Values.sip.tls.port }}}
    {{- end }}
