# The operator's image, and that of every NsqCluster that names none.
image:
  repository: nsqube
  # Default: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent

# For the operator's pod. An NsqCluster names its own, in its own namespace.
imagePullSecrets: []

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

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
priorityClassName: ''
