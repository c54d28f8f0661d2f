# docs/deployment.md explains these, and ci/ has two whole examples.

image:
  # Required. Build deploy/Dockerfile, and push it to a registry of your own.
  repository: ""
  # The chart's appVersion if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# A call outlives its pod only if another pod can adopt it.
replicas: 3

# Required: what PSAPs see and hear of you.
provider:
  name: ""
  id: ""
  contact: ""
  languages: [en]

# Required: Secrets that hold the stores' URLs.
database:
  secret: ""
  key: url
redis:
  secret: ""
  key: url

# Required: the PSAP directory, as a ConfigMap with the key psaps.geojson, or inline.
directory:
  configMap: ""
  geojson: {}

network:
  # host: each pod has its machine's address. pod: carriers can route to pod addresses.
  mode: host
  # Behind one-to-one NAT: the outside address of each Kubernetes node that may run a pod.
  publicAddresses: {}

sip:
  port: 5060
  # Required: the networks of your carriers, PSAPs and advisors' phones.
  trusted: []
  tls:
    port: 5061
    # A kubernetes.io/tls Secret. Renewals are picked up without a restart.
    secret: ""

media:
  ports: [20000, 29999]

http:
  port: 8080

# Any other key of mayday.toml. Give a secret as {file: /run/mayday/NAME/KEY}, and list NAME in `secrets`.
config: {}
secrets: []

# The spool, which holds acknowledged data while Postgres is away.
spool:
  size: 10Gi
  storageClass: ""

# Handing calls over takes seconds. The last pod has nobody to hand them to, and waits this long for them to end.
terminationGracePeriodSeconds: 600

# No CPU limit, since throttling is heard as gaps in the audio.
resources:
  requests:
    cpu: "2"
    memory: 1Gi
  limits:
    memory: 2Gi

priorityClassName: ""
nodeSelector: {}
tolerations: []
podAnnotations: {}

ingress:
  enabled: false
  className: ""
  host: ""
  tlsSecret: ""
  annotations: {}

serviceMonitor:
  enabled: false
  # A Secret with a token whose role is `monitor`. Its digest goes in config.tokens.
  secret: ""
  key: token
  interval: 15s
  labels: {}
