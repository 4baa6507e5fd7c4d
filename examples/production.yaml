# Five nodes that each need a Kubernetes node of their own, closed to all but named clients.
apiVersion: nsqube.dev/v1
kind: NsqCluster
metadata:
  name: events
spec:
  lookupd:
    replicas: 3
  nsqd:
    replicas: 5
    # Each message is on two nodes, so a volume holds about twice its node's own backlog.
    copies: 2
    durability: fsync
    storage:
      size: 100Gi
      # One with allowVolumeExpansion, so that the size can grow later.
      storageClassName: ssd
    resources:
      requests: { cpu: 1, memory: 2Gi }
      limits: { memory: 2Gi }
    podTemplate:
      spec:
        affinity:
          podAntiAffinity:
            requiredDuringSchedulingIgnoredDuringExecution:
              - topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels:
                    app.kubernetes.io/instance: events
                    app.kubernetes.io/component: nsqd
  networkPolicy:
    clients:
      - podSelector:
          matchLabels: { nsq-client: events }
    monitoring:
      - namespaceSelector:
          matchLabels: { kubernetes.io/metadata.name: monitoring }
---
apiVersion: nsqube.dev/v1
kind: NsqTopic
metadata:
  name: payments
spec:
  cluster: events
  channels:
    # What fails five times waits in payments.ledger.dead. With a higher limit, go-nsq and pynsq
    # would drop the message first, unless their own limit is turned off.
    - name: ledger
      limits: { maxAttempts: 5 }
    # If this one falls behind, it loses old messages instead of filling the volumes.
    - name: analytics
      limits: { maxDepth: 1000000, whenFull: DropOldest, maxAge: 24h }
