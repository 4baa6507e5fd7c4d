# In the cluster's namespace, producers publish to demo-nsqd:4150
# and consumers find the nodes through demo-lookupd:4161.
apiVersion: nsqube.dev/v1
kind: NsqCluster
metadata:
  name: demo
spec:
  lookupd:
    replicas: 2
  nsqd:
    replicas: 3
    storage:
      size: 10Gi
---
apiVersion: nsqube.dev/v1
kind: NsqTopic
metadata:
  name: orders
spec:
  cluster: demo
  channels:
    - name: billing
    - name: audit
