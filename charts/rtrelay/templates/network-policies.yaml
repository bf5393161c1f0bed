{{- if .Values.networkPolicy.enabled }}
{{- $test := dict "podSelector" (dict "matchLabels" (include "rtrelay.testSelector" . | fromYaml)) }}
{{- range $role := include "rtrelay.roles" . | splitList " " }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata: {{- include "rtrelay.metadata" (list $ (print "-" $role)) | nindent 2 }}
spec:
  podSelector:
    matchLabels: {{- include "rtrelay.componentSelector" (list $ $role) | nindent 6 }}
  policyTypes: [Ingress]
  ingress:
    - ports:
        {{- range $port := include "rtrelay.ports" (list $ $role) | fromYaml }}
        - port: {{ $port }}
        {{- end }}
      {{- if ne $role (include "rtrelay.front" $) }}
      from:
        - podSelector:
            matchLabels: {{- include "rtrelay.componentSelector" (list $ "mirror") | nindent 14 }}
      {{- else if $.Values.networkPolicy.routers }}
      from: {{- append $.Values.networkPolicy.routers $test | toYaml | nindent 8 }}
      {{- end }}
    {{- if and (eq $role "leader") ($.Values.bmp).enabled }}
    - ports:
        - port: 1790
      {{- with $.Values.networkPolicy.routers }}
      from: {{- toYaml . | nindent 8 }}
      {{- end }}
    {{- end }}
    - ports:
        - port: 9847
      {{- with $.Values.networkPolicy.http }}
      from: {{- append . $test | toYaml | nindent 8 }}
      {{- end }}
{{- end }}
{{- end }}
