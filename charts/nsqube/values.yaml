# The operator's image, and that of every NsqCluster that names none.
image:
  repository: nsqube
  # Default: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent

# For the operator's pod. An NsqCluster names its own, in its own namespace.
imagePullSecrets: []

# They elect a leader. A second replica takes over sooner when the first one's node fails.
replicas: 1

# The namespaces to manage, which must exist. Default: all of them.
watchNamespaces: []

crds:
  # The CRDs are upgraded with the release, and left behind when it is uninstalled.
  install: true

# Kubernetes' DNS domain, which ends the name that each nsqd broadcasts.
clusterDomain: cluster.local

# debug, info, warn, error or fatal.
logLevel: info

resources:
  requests:
    cpu: 50m
    memory: 192Mi
  limits:
    memory: 512Mi

# Each covers the operator and every NsqCluster. `labels` are for whatever selects the object.
monitoring:
  # Needs the Prometheus Operator's CRDs.
  podMonitor:
    enabled: false
    labels: {}
    interval: 30s
  # A PrometheusRule, which needs them too.
  alerts:
    enabled: false
    labels: {}
  # A ConfigMap, for Grafana's sidecar.
  dashboard:
    enabled: false
    labels:
      grafana_dashboard: '1'

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
