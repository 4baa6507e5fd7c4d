apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ include "nsqube.name" . }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "nsqube.labels" . | nindent 4 }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ include "nsqube.name" . }}
  labels:
    {{- include "nsqube.labels" . | nindent 4 }}
rules:
  - apiGroups: [nsqube.dev]
    resources: [nsqclusters]
    verbs: [get, list, watch]
  # patch: the finalizer of deletionPolicy: Delete.
  - apiGroups: [nsqube.dev]
    resources: [nsqtopics]
    verbs: [list, watch, patch]
  # finalizers: some clusters demand it of whoever sets blockOwnerDeletion.
  - apiGroups: [nsqube.dev]
    resources: [nsqclusters/status, nsqclusters/finalizers, nsqtopics/status]
    verbs: [update]
  # Server-side apply. Deleting these is left to the garbage collector.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, list, watch, create, patch]
  - apiGroups: [""]
    resources: [services]
    verbs: [get, list, watch, create, patch]
  # Each cluster's admin token, read by name.
  - apiGroups: [""]
    resources: [secrets]
    verbs: [get, create]
  # delete: rolling restarts.
  - apiGroups: [""]
    resources: [pods]
    verbs: [list, watch, delete]
  # delete: the volume of a node that has left, once verified empty.
  - apiGroups: [""]
    resources: [persistentvolumeclaims]
    verbs: [list, delete]
  - apiGroups: [events.k8s.io]
    resources: [events]
    verbs: [create]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ include "nsqube.name" . }}
  labels:
    {{- include "nsqube.labels" . | nindent 4 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: ClusterRole
  name: {{ include "nsqube.name" . }}
subjects:
  - kind: ServiceAccount
    name: {{ include "nsqube.name" . }}
    namespace: {{ .Release.Namespace | quote }}
