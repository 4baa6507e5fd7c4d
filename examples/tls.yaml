# TLS with a certificate from cert-manager, for the namespace "default". Renewals restart no node.
apiVersion: cert-manager.io/v1
kind: Certificate
metadata:
  name: secure-nsqd
spec:
  secretName: secure-nsqd-tls
  issuerRef:
    kind: ClusterIssuer
    name: internal-ca
  dnsNames:
    # Producers use the Service.
    - secure-nsqd
    - secure-nsqd.default.svc
    # Consumers use the names that the nodes broadcast.
    - '*.secure-nsqd-headless.default.svc.cluster.local'
---
apiVersion: nsqube.dev/v1
kind: NsqCluster
metadata:
  name: secure
spec:
  tls:
    secretName: secure-nsqd-tls
    verifyClients: true
  # Closes nsqd's plain HTTP port to all but the operator and the nodes.
  networkPolicy: {}
