{{- with .Values.monitoring.podMonitor }}
{{- if .enabled }}
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  name: {{ include "nsqube.name" $ }}
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "nsqube.labels" $ | fromYaml | merge (deepCopy .labels) | toYaml | nindent 4 }}
spec:
  namespaceSelector:
    {{- if $.Values.watchNamespaces }}
    matchNames: {{ append $.Values.watchNamespaces $.Release.Namespace | uniq | toJson }}
    {{- else }}
    any: true
    {{- end }}
  selector:
    matchLabels:
      app.kubernetes.io/name: nsqube
  podMetricsEndpoints:
    - port: http
      interval: {{ .interval }}
      # The operator's metrics name the namespace and the cluster that they are about.
      honorLabels: true
      relabelings:
        - sourceLabels: [__meta_kubernetes_pod_label_app_kubernetes_io_component]
          targetLabel: nsq_component
        - sourceLabels: [nsq_component, __meta_kubernetes_pod_label_app_kubernetes_io_instance]
          regex: (?:nsqd|lookupd|admin);(.+)
          targetLabel: nsq_cluster
{{- end }}
{{- end }}
