# Three machines behind one-to-one NAT, with TLS, an Ingress and monitoring.
# Loopback addresses stand where yours go.
image:
  repository: mayday
  pullSecrets: [registry]
provider:
  name: Example Assist
  id: assist.example
  contact: "tel:+12025550100"
  languages: [en, de]
database:
  secret: mayday-database
redis:
  secret: mayday-redis
directory:
  configMap: mayday-psaps
network:
  publicAddresses:
    voice-a: 127.0.1.1
    voice-b: 127.0.1.2
    voice-c: 127.0.1.3
sip:
  trusted: [127.0.0.0/8]
  tls:
    secret: mayday-sip-tls
secrets: [mayday-monitor]
config:
  node:
    max_calls: 500
  policy:
    bridge_manual_after: 15s
    forbid:
      - action: door-lock
  telemetry:
    otlp_endpoint: http://127.0.0.1:4318
  tokens:
    - name: prometheus
      role: monitor
      sha256: {file: /run/mayday/mayday-monitor/sha256}
priorityClassName: emergency-calls
tolerations:
  - {key: voice, operator: Exists, effect: NoSchedule}
ingress:
  enabled: true
  host: console.assist.example
  tlsSecret: mayday-console-tls
serviceMonitor:
  enabled: true
  secret: mayday-monitor
