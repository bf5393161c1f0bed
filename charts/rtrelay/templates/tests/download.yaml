{{- $name := include "rtrelay.name" . }}
{{- /* The pod has no router's key or address. Where it would need one, it reads the leader's table over HTTP. */}}
{{- $source := printf "%s://%s-leader:9847/rpki.json" (include "rtrelay.scheme" .) $name }}
{{- $secret := include "rtrelay.httpsSecret" . }}
{{- if and .Values.tcp.enabled (not (pick .Values.config "allow" "md5-key")) }}
{{- $source = printf "tcp://%s:%v" $name .Values.tcp.port }}
{{- $secret = "" }}
{{- end }}
apiVersion: v1
kind: Pod
metadata:
  name: {{ $name }}-test
  namespace: {{ .Release.Namespace | quote }}
  labels: {{- include "rtrelay.testSelector" . | nindent 4 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
spec:
  {{- include "rtrelay.pod" . | nindent 2 }}
  restartPolicy: Never
  containers:
    - {{- include "rtrelay.container" . | nindent 6 }}
      args: [dump, {{ $source | quote }}, --output, /dev/null{{ if $secret }}, --ca, /etc/rtrelay/https/ca.crt{{ end }}]
      resources: {{- toYaml .Values.mirrors.resources | nindent 8 }}
  {{- with $secret }}
      volumeMounts:
        - {name: https, mountPath: /etc/rtrelay/https, readOnly: true}
  volumes:
    - name: https
      # Only the CA, and not the private key.
      secret:
        secretName: {{ . | quote }}
        defaultMode: 288
        items: [{key: {{ include "rtrelay.httpsCa" $ | quote }}, path: ca.crt}]
  {{- end }}
