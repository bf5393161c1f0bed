{{- if .Values.serviceMonitor.enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata: {{- include "rtrelay.metadata" (list . "") | nindent 2 }}
    {{- with .Values.serviceMonitor.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  selector:
    matchLabels: {{- include "rtrelay.componentSelector" (list . "metrics") | nindent 6 }}
  endpoints:
    - port: http
      interval: {{ .Values.serviceMonitor.interval }}
      {{- with include "rtrelay.httpsSecret" . }}
      scheme: https
      tlsConfig:
        # Pods are scraped by address, and all show the same certificate.
        serverName: {{ include "rtrelay.name" $ }}-leader
        ca:
          secret: {name: {{ . | quote }}, key: {{ include "rtrelay.httpsCa" $ | quote }}}
      {{- end }}
{{- end }}
{{- if .Values.prometheusRule.enabled }}
{{- /* The operator names a job after its Service. */}}
{{- $scope := printf "job=\"%s-metrics\",namespace=%q" (include "rtrelay.name" .) .Release.Namespace }}
{{- $group := first (.Files.Get "files/alerts.yml" | replace "job=\"rtrelay\"" $scope | fromYaml).groups }}
{{- $rules := list }}
{{- $unknown := .Values.prometheusRule.without }}
{{- range $group.rules }}
{{- if not (has .alert $unknown) }}{{ $rules = append $rules . }}{{ end }}
{{- $unknown = without $unknown .alert }}
{{- end }}
{{- with $unknown }}{{ fail (printf "prometheusRule.without: there is no alert %s" (first .)) }}{{ end }}
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata: {{- include "rtrelay.metadata" (list . "") | nindent 2 }}
    {{- with .Values.prometheusRule.labels }}{{ toYaml . | nindent 4 }}{{ end }}
spec:
  groups:
    - name: {{ $group.name }}
      rules: {{- toYaml $rules | nindent 8 }}
{{- end }}
{{- if .Values.grafanaDashboard.enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "rtrelay.metadata" (list . "-grafana") | nindent 2 }}
    {{- with .Values.grafanaDashboard.labels }}{{ toYaml . | nindent 4 }}{{ end }}
data:
  rtrelay.json: | {{- .Files.Get "files/grafana.json" | nindent 4 }}
{{- end }}
