{{- with .Values.monitoring.dashboard }}
{{- if .enabled }}
apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "nsqube.name" $ }}-dashboard
  namespace: {{ $.Release.Namespace | quote }}
  labels:
    {{- include "nsqube.labels" $ | fromYaml | merge (deepCopy .labels) | toYaml | nindent 4 }}
data:
  nsqube.json: {{ $.Files.Get "files/dashboard.json" | quote }}
{{- end }}
{{- end }}
