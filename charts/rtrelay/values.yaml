# The validator's exports: URLs, other caches, or paths in leader.volumeMounts. At least one is required.
sources: []

# There is no published image. Build deploy/Dockerfile, push it where the cluster can pull it, and name it here.
image:
  repository: rtrelay
  # The chart's appVersion, if empty.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Further keys of rtrelay's configuration file, such as "max-age: 6h". Each goes to the pods that it concerns.
config: {}
  # The gate's limits and the longest prefixes go to the leader, whose table the mirrors copy.
  # max-drop: 20%
  # max-stranded: 1000
  # max-lag: 3h
  # hold-for: "off"
  # max-prefix-length: 24,48
  # This one goes to the pods that routers reach.
  # ssh-kex: ecdh-sha2-nistp384
# Local exceptions (RFC 8416). An edit takes effect without a restart.
slurm:
  # The file's content, as YAML or as JSON text (--set-file slurm.rules=slurm.json).
  rules: {}
  # Or a ConfigMap of your own, with the key slurm.json.
  existingConfigMap: ""

# Each port is that of the routers' Service.
tcp:
  enabled: true
  port: 323
ssh:
  enabled: false
  port: 22
  # A Secret that every replica mounts, so that all show the same host key. The rest are names of its keys.
  secretName: ""
  hostKeys: [ssh_host_ed25519_key]
  authorizedKeys: authorized_keys
  passwordFile: ""
tls:
  enabled: false
  port: 324
  # A Secret with tls.crt and tls.key.
  secretName: ""
  # The name of a further key in it, with the CA of the routers' certificates. If empty, routers need none.
  clientCa: ""

# The leader's BMP station, to which routers send their live routes. It has a Service of its own.
bmp:
  enabled: false
  port: 1790
  # The routers' networks, as the pod sees them. BMP has no login, so at least one is required.
  allow: []
  # Names or route distinguishers of VRFs to judge besides the global table.
  vrfs: []
  # The Service takes its type and externalTrafficPolicy from "service", and these from here.
  annotations: {}
  spec: {}

# Serves metrics, the API and the dashboard over HTTPS only, on every pod (--http-cert and --http-key).
https:
  enabled: false
  # A Secret with tls.crt and tls.key. The certificate must list the name of the leader's Service, as in rtrelay-leader.
  secretName: ""
  # The name of a further key in it, with the CA that Prometheus and "helm test" trust. If self-signed, use tls.crt.
  ca: ca.crt

adminToken:
  # A Secret with the key "token". Without one, POST works only through kubectl port-forward.
  secretName: ""

# Inside the pods. "[::]" serves both families.
listenAddress: 0.0.0.0

# The routers' Service. It leads to the mirrors, or to the leader if there are none.
service:
  type: ClusterIP
  annotations: {}
  # Local keeps each router's address, which config.allow and tls.clientCa need. Not used with ClusterIP.
  externalTrafficPolicy: Local
  # Further fields, such as loadBalancerSourceRanges or ipFamilyPolicy.
  spec: {}

leader:
  persistence:
    enabled: true
    size: 1Gi
    storageClass: ""
    existingClaim: ""
  resources:
    requests: { cpu: 100m, memory: 256Mi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  env: []
  volumes: []
  volumeMounts: []
  # Further containers, such as a validator.
  sidecars: []

mirrors:
  replicas: 0
  # The disruption budget.
  maxUnavailable: 1
  # Node labels to spread over, where the cluster allows. Add topology.kubernetes.io/zone only if every node has it:
  # the scheduler does no spreading at all over nodes that lack one of these labels.
  spreadOver: [kubernetes.io/hostname]
  resources:
    requests: { cpu: 100m, memory: 256Mi }
  podAnnotations: {}
  nodeSelector: {}
  tolerations: []
  affinity: {}
  priorityClassName: ""
  env: []
  volumes: []
  volumeMounts: []

# fsGroup is what lets the user read the Secrets and write the volume.
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 65532
  runAsGroup: 65532
  fsGroup: 65532
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: { type: RuntimeDefault }
securityContext:
  readOnlyRootFilesystem: true
  allowPrivilegeEscalation: false
  capabilities: { drop: [ALL] }

# Ingress only. Each list holds NetworkPolicy peers; an empty one admits everybody.
networkPolicy:
  enabled: true
  routers: []
  # Metrics, the API and the dashboard. By default, any pod in the cluster.
  http:
    - namespaceSelector: {}

# These two need the Prometheus Operator. The rules apply to what the ServiceMonitor scrapes.
serviceMonitor:
  enabled: false
  interval: 30s
  labels: {}
prometheusRule:
  enabled: false
  labels: {}
  # Names of alerts to leave out.
  without: []

# A ConfigMap for Grafana's dashboard sidecar.
grafanaDashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
