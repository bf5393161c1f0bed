{{- $name := include "rtrelay.name" . }}
{{- $scheme := include "rtrelay.scheme" . | upper }}
{{- range $role := include "rtrelay.roles" . | splitList " " }}
{{- $leads := eq $role "leader" }}
{{- $own := ternary $.Values.leader $.Values.mirrors $leads }}
{{- $selector := include "rtrelay.componentSelector" (list $ $role) }}
{{- $secrets := include "rtrelay.secrets" (list $ $role) | fromYaml }}
{{- $slurm := and $leads (include "rtrelay.slurmConfigMap" $) }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "rtrelay.metadata" (list $ (print "-" $role)) | nindent 2 }}
spec:
  {{- if $leads }}
  replicas: 1
  # One process at a time may hold the state directory.
  strategy: {type: Recreate}
  {{- else }}
  replicas: {{ $own.replicas }}
  strategy:
    type: RollingUpdate
    rollingUpdate: {maxUnavailable: 0, maxSurge: 1}
  {{- end }}
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- $selector | nindent 8 }}
      annotations:
        checksum/config: {{ include "rtrelay.config" (list $ $role) | sha256sum | quote }}
        {{- with $own.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      {{- include "rtrelay.pod" $ | nindent 6 }}
      {{- range $field, $value := pick $own "affinity" "nodeSelector" "priorityClassName" "tolerations" }}
      {{- if $value }}{{ toYaml (dict $field $value) | nindent 6 }}{{ end }}
      {{- end }}
      {{- with $own.spreadOver }}
      topologySpreadConstraints:
        {{- range . }}
        - topologyKey: {{ . | quote }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- $selector | nindent 14 }}
        {{- end }}
      {{- end }}
      containers:
        - {{- include "rtrelay.container" $ | nindent 10 }}
          args: [serve, --config, /etc/rtrelay/config/rtrelay.yaml]
          {{- with $own.env }}
          env: {{- toYaml . | nindent 12 }}
          {{- end }}
          ports:
            - {name: http, containerPort: 9847}
            {{- range $transport, $port := include "rtrelay.ports" (list $ $role) | fromYaml }}
            - {name: rtr-{{ $transport }}, containerPort: {{ $port }}}
            {{- end }}
            {{- if and (eq $role "leader") ($.Values.bmp).enabled }}
            - {name: bmp, containerPort: 1790}
            {{- end }}
          startupProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            periodSeconds: 1
            failureThreshold: 180
          # Not /readyz: a restart does not cure stale data.
          livenessProbe:
            httpGet: {path: /healthz, port: http, scheme: {{ $scheme }}}
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            {{- if or $leads (eq (include "rtrelay.onStale" $) "refuse") }}
            httpGet: {path: /readyz, port: http, scheme: {{ $scheme }}}
            {{- else }}
            # A look-up succeeds while any table is served, fresh or not.
            httpGet: {path: /api/v1/validity/AS0/192.0.2.0/24, port: http, scheme: {{ $scheme }}}
            {{- end }}
            periodSeconds: 2
            timeoutSeconds: 5
          {{- if not $leads }}
          # Leave the Service before closing, so that routers reconnect to another mirror.
          lifecycle:
            preStop:
              exec: {command: [sleep, "5"]}
          {{- end }}
          resources: {{- toYaml $own.resources | nindent 12 }}
          # No subPath, which would keep updates from the files.
          volumeMounts:
            - {name: state, mountPath: /var/lib/rtrelay}
            - {name: config, mountPath: /etc/rtrelay/config, readOnly: true}
            {{- if $slurm }}
            - {name: slurm, mountPath: /etc/rtrelay/slurm, readOnly: true}
            {{- end }}
            {{- range $folder, $_ := $secrets }}
            - {name: {{ $folder }}, mountPath: /etc/rtrelay/{{ $folder }}, readOnly: true}
            {{- end }}
            {{- with $own.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
        {{- with $own.sidecars }}{{ toYaml . | nindent 8 }}{{ end }}
      volumes:
        - name: state
          {{- if and $leads $own.persistence.enabled }}
          persistentVolumeClaim: {claimName: {{ $own.persistence.existingClaim | default (print $name "-state") | quote }}}
          {{- else }}
          emptyDir: {}
          {{- end }}
        - name: config
          configMap: {name: {{ $name }}-{{ $role }}}
        {{- if $slurm }}
        - name: slurm
          configMap: {name: {{ $slurm | quote }}}
        {{- end }}
        {{- range $folder, $secret := $secrets }}
        - name: {{ $folder }}
          # 0440: the files belong to root and to fsGroup.
          secret: {secretName: {{ $secret | quote }}, defaultMode: 288}
        {{- end }}
        {{- with $own.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
{{- end }}
