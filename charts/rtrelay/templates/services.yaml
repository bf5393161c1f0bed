{{- $front := include "rtrelay.front" . }}
apiVersion: v1
kind: Service
metadata: {{- include "rtrelay.metadata" (list . "") | nindent 2 }}
  {{- with .Values.service.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- if ne .Values.service.type "ClusterIP" }}
  externalTrafficPolicy: {{ .Values.service.externalTrafficPolicy }}
  {{- end }}
  {{- if and (eq $front "leader") (ne (include "rtrelay.onStale" .) "refuse") }}
  # A stale leader is not ready, but was told to go on answering.
  publishNotReadyAddresses: true
  {{- end }}
  {{- with .Values.service.spec }}{{ toYaml . | nindent 2 }}{{ end }}
  selector: {{- include "rtrelay.componentSelector" (list . $front) | nindent 4 }}
  ports:
    {{- range $transport, $_ := include "rtrelay.ports" (list . $front) | fromYaml }}
    - {name: rtr-{{ $transport }}, port: {{ (get $.Values $transport).port }}, targetPort: rtr-{{ $transport }}}
    {{- end }}
---
# Mirrors and operators need the leader whether or not its data is fresh.
apiVersion: v1
kind: Service
metadata: {{- include "rtrelay.metadata" (list . "-leader") | nindent 2 }}
spec:
  publishNotReadyAddresses: true
  selector: {{- include "rtrelay.componentSelector" (list . "leader") | nindent 4 }}
  ports:
    - {name: http, port: 9847, targetPort: http}
    {{- if .Values.mirrors.replicas }}
    - {name: rtr-tcp, port: 8282, targetPort: rtr-tcp}
    {{- end }}
---
apiVersion: v1
kind: Service
metadata: {{- include "rtrelay.metadata" (list . "-metrics") | nindent 2 }}
    app.kubernetes.io/component: metrics
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "rtrelay.selector" . | nindent 4 }}
  ports:
    - {name: http, port: 9847, targetPort: http}
{{- if (.Values.bmp).enabled }}
---
# Only the leader judges updates, and it needs the live routes whether or not its data is fresh.
apiVersion: v1
kind: Service
metadata: {{- include "rtrelay.metadata" (list . "-bmp") | nindent 2 }}
  {{- with .Values.bmp.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ .Values.service.type }}
  {{- if ne .Values.service.type "ClusterIP" }}
  externalTrafficPolicy: {{ .Values.service.externalTrafficPolicy }}
  {{- end }}
  publishNotReadyAddresses: true
  {{- with .Values.bmp.spec }}{{ toYaml . | nindent 2 }}{{ end }}
  selector: {{- include "rtrelay.componentSelector" (list . "leader") | nindent 4 }}
  ports:
    - {name: bmp, port: {{ .Values.bmp.port | default 1790 }}, targetPort: bmp}
{{- end }}
