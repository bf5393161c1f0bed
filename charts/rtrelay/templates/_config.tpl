{{/* The role that routers connect to. */}}
{{- define "rtrelay.front" -}}
{{- if .Values.mirrors.replicas }}mirror{{ else }}leader{{ end -}}
{{- end -}}

{{- define "rtrelay.roles" -}}
leader{{ if .Values.mirrors.replicas }} mirror{{ end }}
{{- end -}}

{{- define "rtrelay.onStale" -}}
{{- get .Values.config "on-stale" | default "refuse" -}}
{{- end -}}

{{/* Empty without HTTPS, which is also what "helm upgrade --reuse-values" gives for a release from before it. */}}
{{- define "rtrelay.httpsSecret" -}}
{{- if (.Values.https).enabled }}{{ required "https.enabled needs https.secretName" .Values.https.secretName }}{{ end -}}
{{- end -}}

{{- define "rtrelay.httpsCa" -}}
{{- .Values.https.ca | default "ca.crt" -}}
{{- end -}}

{{- define "rtrelay.scheme" -}}
http{{ if include "rtrelay.httpsSecret" . }}s{{ end }}
{{- end -}}

{{/* Takes the root and a role, and gives the container's RTR ports by transport. */}}
{{- define "rtrelay.ports" -}}
{{- $ := first . -}}
{{- if eq (last .) (include "rtrelay.front" $) -}}
  {{- range $transport, $port := dict "tcp" 8282 "ssh" 8022 "tls" 8324 -}}
    {{- if (get $.Values $transport).enabled -}}
      {{- printf "%s: %d\n" $transport $port -}}
    {{- end -}}
  {{- end -}}
{{- else -}}
tcp: 8282
{{- end -}}
{{- end -}}

{{/* Takes the root and a role, and gives its Secrets by the folder that they are mounted on. */}}
{{- define "rtrelay.secrets" -}}
{{- $ := first . -}}
{{- $secrets := dict -}}
{{- range $transport, $_ := omit (include "rtrelay.ports" . | fromYaml) "tcp" -}}
  {{- $name := (get $.Values $transport).secretName -}}
  {{- $_ := set $secrets $transport (required (printf "%s.enabled needs %s.secretName" $transport $transport) $name) -}}
{{- end -}}
{{- with $.Values.adminToken.secretName }}{{ $_ := set $secrets "admin" . }}{{ end -}}
{{- with include "rtrelay.httpsSecret" $ }}{{ $_ := set $secrets "https" . }}{{ end -}}
{{- toYaml $secrets -}}
{{- end -}}

{{- define "rtrelay.slurmConfigMap" -}}
{{- if and .Values.slurm.rules .Values.slurm.existingConfigMap -}}
  {{- fail "give slurm.rules or slurm.existingConfigMap, not both" -}}
{{- else if .Values.slurm.rules -}}
  {{- include "rtrelay.name" . }}-slurm
{{- else -}}
  {{- .Values.slurm.existingConfigMap -}}
{{- end -}}
{{- end -}}

{{/* Takes the root and a role, and gives its configuration file. */}}
{{- define "rtrelay.config" -}}
{{- $ := first . -}}
{{- $role := last . -}}
{{- $values := $.Values -}}
{{- $ports := include "rtrelay.ports" . | fromYaml -}}
{{- if not $ports }}{{ fail "enable at least one of tcp, ssh and tls" }}{{ end -}}

{{- /* On a leader, the first would shut out, downgrade or flush its mirrors. Keys in neither list concern the data. */ -}}
{{- $forRouters := list "allow" "max-routers" "max-version" "md5-key" "on-shutdown" "ssh-kex" "ssh-legacy" "ssh-user" -}}
{{- $forAll := list "history" "log-format" "log-level" "max-age" "notify-interval" "router-metrics" "rtr-expire" "rtr-refresh" "rtr-retry" -}}
{{- if and (hasKey $values.config "allow") (not $values.config.allow) -}}
  {{- fail "config.allow is empty; list the routers' networks, or leave it out to admit everybody" -}}
{{- end -}}
{{- if pick $values.config "http-cert" "http-key" -}}
  {{- fail "use https.enabled and https.secretName, not config.http-cert, so that probes and scraping use HTTPS too" -}}
{{- end -}}
{{- $config := dict -}}
{{- range $key, $value := $values.config -}}
  {{- $owner := ternary (include "rtrelay.front" $) "leader" (has $key $forRouters) -}}
  {{- if or (eq $role $owner) (has $key $forAll) -}}
    {{- /* Helm reads a bare "off" as false. rtrelay takes "off" for both. */ -}}
    {{- $_ := set $config $key (ternary "off" $value (eq (toString $value) "false")) -}}
  {{- end -}}
{{- end -}}

{{- $listen := list -}}
{{- range $transport, $port := $ports -}}
  {{- $listen = append $listen (printf "%s://%s:%v" $transport $values.listenAddress $port) -}}
{{- end -}}
{{- $_ := set $config "listen" $listen -}}
{{- $_ := set $config "http" (printf "%s:9847" $values.listenAddress) -}}
{{- $_ := set $config "state-dir" "/var/lib/rtrelay" -}}

{{- if eq $role "mirror" -}}
  {{- $_ := set $config "mirror" true -}}
  {{- $_ := set $config "sources" (list (printf "tcp://%s-leader:8282" (include "rtrelay.name" $))) -}}
  {{- if eq (include "rtrelay.onStale" $) "keep" }}{{ $_ := set $config "on-stale" "keep" }}{{ end -}}
{{- else -}}
  {{- if not $values.sources }}{{ fail "give the validator's export, as in --set 'sources={http://HOST:8323/json}'" }}{{ end -}}
  {{- $_ := set $config "sources" $values.sources -}}
  {{- if ($values.bmp).enabled -}}
    {{- if not $values.bmp.allow }}{{ fail "bmp.enabled needs bmp.allow, with the routers' networks" }}{{ end -}}
    {{- $_ := set $config "bmp" (printf "%s:1790" $values.listenAddress) -}}
    {{- $_ := set $config "bmp-allow" $values.bmp.allow -}}
    {{- with $values.bmp.vrfs }}{{ $_ := set $config "bmp-vrf" . }}{{ end -}}
  {{- end -}}
  {{- if include "rtrelay.slurmConfigMap" $ -}}
    {{- $others := get $config "slurm" | default list -}}
    {{- if kindIs "string" $others }}{{ $others = list $others }}{{ end -}}
    {{- $_ := set $config "slurm" (prepend $others "/etc/rtrelay/slurm/slurm.json") -}}
  {{- end -}}
{{- end -}}

{{- if $ports.ssh -}}
  {{- if not (or $values.ssh.authorizedKeys $values.ssh.passwordFile) }}{{ fail "ssh.enabled needs ssh.authorizedKeys or ssh.passwordFile" }}{{ end -}}
  {{- $hostKeys := list -}}
  {{- range $values.ssh.hostKeys }}{{ $hostKeys = append $hostKeys (print "/etc/rtrelay/ssh/" .) }}{{ end -}}
  {{- $_ := set $config "ssh-host-key" $hostKeys -}}
  {{- with $values.ssh.authorizedKeys }}{{ $_ := set $config "ssh-authorized-keys" (print "/etc/rtrelay/ssh/" .) }}{{ end -}}
  {{- with $values.ssh.passwordFile }}{{ $_ := set $config "ssh-password-file" (print "/etc/rtrelay/ssh/" .) }}{{ end -}}
{{- end -}}
{{- if $ports.tls -}}
  {{- $_ := set $config "tls-cert" "/etc/rtrelay/tls/tls.crt" -}}
  {{- $_ := set $config "tls-key" "/etc/rtrelay/tls/tls.key" -}}
  {{- with $values.tls.clientCa }}{{ $_ := set $config "tls-client-ca" (print "/etc/rtrelay/tls/" .) }}{{ end -}}
{{- end -}}
{{- if include "rtrelay.httpsSecret" $ -}}
  {{- $_ := set $config "http-cert" "/etc/rtrelay/https/tls.crt" -}}
  {{- $_ := set $config "http-key" "/etc/rtrelay/https/tls.key" -}}
{{- end -}}
{{- if $values.adminToken.secretName }}{{ $_ := set $config "admin-token-file" "/etc/rtrelay/admin/token" }}{{ end -}}
{{- toYaml $config -}}
{{- end -}}
