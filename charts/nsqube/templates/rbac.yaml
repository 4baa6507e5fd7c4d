{{- /*
Always cluster-wide. A namespace that is being deleted loses its Roles, and the operator must still
be able to take its finalizer off the NsqTopics there.
*/}}
{{- define "nsqube.resourceRules" }}
- apiGroups: [nsqube.dev]
  resources: [nsqclusters]
  verbs: [get, list, watch]
- apiGroups: [nsqube.dev]
  resources: [nsqtopics]
  verbs: [list, watch, patch]
{{- end }}

{{- define "nsqube.workloadRules" }}
# finalizers: some clusters demand it of whoever sets blockOwnerDeletion.
- apiGroups: [nsqube.dev]
  resources: [nsqclusters/status, nsqclusters/finalizers, nsqtopics/status]
  verbs: [update]
# Deleting one is left to the garbage collector.
- apiGroups: [apps]
  resources: [statefulsets]
  verbs: [get, list, watch, create, patch]
# delete: those that the spec no longer asks for.
- apiGroups: [apps]
  resources: [deployments]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [""]
  resources: [services]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [policy]
  resources: [poddisruptionbudgets]
  verbs: [get, list, watch, create, patch, delete]
- apiGroups: [networking.k8s.io]
  resources: [networkpolicies]
  verbs: [get, list, watch, create, patch, delete]
# Each cluster's admin token, read by name.
- apiGroups: [""]
  resources: [secrets]
  verbs: [get, create]
# delete: rolling restarts.
- apiGroups: [""]
  resources: [pods]
  verbs: [list, watch, delete]
# create and patch: growth. delete: the volume of a node that has left, once verified empty.
- apiGroups: [""]
  resources: [persistentvolumeclaims]
  verbs: [list, watch, create, patch, delete]
- apiGroups: [events.k8s.io]
  resources: [events]
  verbs: [create]
{{- end }}

{{- define "nsqube.electionRules" }}
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  verbs: [create]
- apiGroups: [coordination.k8s.io]
  resources: [leases]
  resourceNames: [{{ include "nsqube.name" . }}]
  verbs: [get, update]
{{- end }}

{{- $name := include "nsqube.name" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  name: {{ $name }}
  namespace: {{ .Release.Namespace | quote }}
  labels:
    {{- include "nsqube.labels" . | nindent 4 }}
{{- include "nsqube.grant" (dict "root" . "name" $name "rules" (include "nsqube.resourceRules" .)) }}
{{- include "nsqube.grant" (dict "root" . "name" (print $name "-election") "namespace" .Release.Namespace "rules" (include "nsqube.electionRules" .)) }}
{{- range .Values.watchNamespaces | default (list "") }}
{{- include "nsqube.grant" (dict "root" $ "name" (print $name "-workloads") "namespace" . "rules" (include "nsqube.workloadRules" $)) }}
{{- end }}
