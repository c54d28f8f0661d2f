{{- $name := include "mayday.name" . -}}
{{- $v := .Values -}}
{{- $scheme := ternary "HTTPS" "HTTP" (hasKey (default dict $v.config.http) "tls") -}}
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}
  labels: {{- include "mayday.labels" . | nindent 4 }}
spec:
  replicas: {{ $v.replicas }}
  serviceName: {{ $name }}-nodes
  # Nodes are equal, so a pod that can't start must not hold back the others.
  podManagementPolicy: Parallel
  # Time to join the cluster, before the next pod hands over its calls.
  minReadySeconds: 10
  selector:
    matchLabels: {{- include "mayday.selector" . | nindent 6 }}
  template:
    metadata:
      labels: {{- include "mayday.labels" . | nindent 8 }}
      annotations:
        checksum/config: {{ list (include "mayday.config" .) $v.network | toJson | sha256sum | quote }}
        {{- with $v.podAnnotations }}
        {{- toYaml . | nindent 8 }}
        {{- end }}
    spec:
      {{- if eq $v.network.mode "host" }}
      hostNetwork: true
      dnsPolicy: ClusterFirstWithHostNet
      {{- end }}
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: {{ $v.terminationGracePeriodSeconds }}
      {{- with $v.priorityClassName }}
      priorityClassName: {{ . | quote }}
      {{- end }}
      {{- with $v.image.pullSecrets }}
      imagePullSecrets:
        {{- range . }}
        - name: {{ . | quote }}
        {{- end }}
      {{- end }}
      {{- with $v.nodeSelector }}
      nodeSelector: {{- toYaml . | nindent 8 }}
      {{- end }}
      {{- with $v.tolerations }}
      tolerations: {{- toYaml . | nindent 8 }}
      {{- end }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile:
          type: RuntimeDefault
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {{- include "mayday.selector" . | nindent 18 }}
        {{- with $v.network.publicAddresses }}
        nodeAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            nodeSelectorTerms:
              {{- range $machine, $_ := . }}
              - matchFields:
                  - {key: metadata.name, operator: In, values: [{{ $machine | quote }}]}
              {{- end }}
        {{- end }}
      topologySpreadConstraints:
        - maxSkew: 1
          topologyKey: topology.kubernetes.io/zone
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "mayday.selector" . | nindent 14 }}
      containers:
        - name: mayday
          image: "{{ $v.image.repository }}:{{ $v.image.tag | default .Chart.AppVersion }}"
          imagePullPolicy: {{ $v.image.pullPolicy }}
          args: [serve, --config, /etc/mayday/mayday.toml]
          env:
            - name: MAYDAY_NODE__NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
            - name: MAYDAY_MEDIA__ADDRESS
              valueFrom: {fieldRef: {fieldPath: status.podIP}}
            {{- if $v.network.publicAddresses }}
            - name: MACHINE
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}
            - name: MAYDAY_MEDIA__ADVERTISE__FILE
              value: /etc/mayday/address-$(MACHINE)
            - name: MAYDAY_SIP__ADVERTISE__FILE
              value: /etc/mayday/address-$(MACHINE)
            {{- end }}
          ports:
            - {name: http, containerPort: {{ $v.http.port }}}
            - {name: sip-udp, containerPort: {{ $v.sip.port }}, protocol: UDP}
            - {name: sip-tcp, containerPort: {{ $v.sip.port }}}
            {{- if $v.sip.tls.secret }}
            - {name: sip-tls, containerPort: {{ $v.sip.tls.port }}}
            {{- end }}
          # No probe depends on Postgres or Redis: a pod takes calls while they are away.
          startupProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 1
            # As long as a migration may take.
            failureThreshold: 600
          readinessProbe:
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
          # Not /healthz, which fails after an unreadable snapshot. A restart would not mend that.
          livenessProbe:
            tcpSocket: {port: http}
            periodSeconds: 10
          lifecycle:
            # So that the Ingress has stopped sending requests before the pod has gone.
            preStop:
              sleep: {seconds: 5}
          resources: {{- toYaml $v.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: spool, mountPath: /var/lib/mayday}
            - {name: tmp, mountPath: /tmp}
            - {name: config, mountPath: /etc/mayday, readOnly: true}
            - {name: directory, mountPath: /etc/mayday-directory, readOnly: true}
            - {name: stores, mountPath: /run/mayday-stores, readOnly: true}
            {{- if $v.sip.tls.secret }}
            - {name: tls, mountPath: /run/mayday-tls, readOnly: true}
            {{- end }}
            {{- range $index, $secret := $v.secrets }}
            - {name: secret-{{ $index }}, mountPath: /run/mayday/{{ $secret }}, readOnly: true}
            {{- end }}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 1Gi}
        - name: config
          configMap: {name: {{ $name }}}
        - name: directory
          configMap: {name: {{ $v.directory.configMap | default (printf "%s-directory" $name) | quote }}}
        - name: stores
          projected:
            sources:
              - secret:
                  name: {{ $v.database.secret | quote }}
                  items: [{key: {{ $v.database.key | quote }}, path: database}]
              - secret:
                  name: {{ $v.redis.secret | quote }}
                  items: [{key: {{ $v.redis.key | quote }}, path: redis}]
        {{- with $v.sip.tls.secret }}
        - name: tls
          secret: {secretName: {{ . | quote }}}
        {{- end }}
        {{- range $index, $secret := $v.secrets }}
        - name: secret-{{ $index }}
          secret: {secretName: {{ $secret | quote }}}
        {{- end }}
  volumeClaimTemplates:
    - metadata:
        name: spool
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $v.spool.storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
        resources:
          requests:
            storage: {{ $v.spool.size }}
