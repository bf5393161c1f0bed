# Values that turn on every part of the chart.
image: { repository: example/rtrelay, tag: "1", pullSecrets: [pull] }
config:
  max-age: off
  max-drop: 5%
  max-stranded: 500
  max-lag: 1h
  hold-for: off
  max-prefix-length: 24,48
  max-routers: 1000000
  max-version: [192.0.2.7=1]
  allow: [192.0.2.0/24]
  slurm: http://127.0.0.1:8323/slurm.json
slurm: { existingConfigMap: exceptions }
ssh: { enabled: true, secretName: ssh, passwordFile: password }
tls: { enabled: true, secretName: tls, clientCa: ca.crt }
https: { enabled: true, secretName: https }
adminToken: { secretName: admin }
listenAddress: "[::]"
service:
  type: LoadBalancer
  annotations: { example.net/pool: rpki }
  spec: { ipFamilyPolicy: PreferDualStack }
leader:
  persistence: { storageClass: fast }
  podAnnotations: { example.net/team: noc }
  nodeSelector: { disk: ssd }
  tolerations: [{ key: rpki, operator: Exists }]
  priorityClassName: high
  env: [{ name: NO_PROXY, value: "*" }]
  volumes: [{ name: export, emptyDir: {} }]
  volumeMounts: [{ name: export, mountPath: /export }]
  sidecars: [{ name: validator, image: example/validator }]
mirrors:
  replicas: 3
  maxUnavailable: 34%
  affinity:
    podAntiAffinity:
      requiredDuringSchedulingIgnoredDuringExecution: [{ topologyKey: rack }]
networkPolicy:
  routers: [{ ipBlock: { cidr: 192.0.2.0/24 } }]
serviceMonitor: { enabled: true, labels: { release: prometheus } }
prometheusRule: { enabled: true, labels: { release: prometheus }, without: [RtrelayDataOld] }
grafanaDashboard: { enabled: true }
