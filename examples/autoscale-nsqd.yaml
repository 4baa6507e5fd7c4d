# Scales nsqd by CPU, through the scale subresource. Needs metrics-server.
apiVersion: nsqube.dev/v1
kind: NsqCluster
metadata:
  name: elastic
spec:
  nsqd:
    # No replicas here, or each apply would overrule the autoscaler.
    resources:
      requests: { cpu: 500m, memory: 512Mi }
      limits: { memory: 1Gi }
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata:
  name: elastic-nsqd
spec:
  scaleTargetRef:
    apiVersion: nsqube.dev/v1
    kind: NsqCluster
    name: elastic
  minReplicas: 3
  maxReplicas: 10
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: 70 }
  behavior:
    # A leaving node hands its backlog to the others, which is work for them: go slowly.
    scaleDown:
      stabilizationWindowSeconds: 900
      policies:
        - { type: Pods, value: 1, periodSeconds: 600 }
