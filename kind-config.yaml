# A cluster for trying nsqube and for its e2e suite: kind create cluster --config kind-config.yaml
kind: Cluster
apiVersion: kind.x-k8s.io/v1alpha4
name: nsqube
nodes:
  - role: control-plane
  - role: worker
  - role: worker
