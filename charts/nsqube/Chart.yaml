apiVersion: v2
name: nsqube
description: The nsqube operator, which runs NSQ clusters that keep every acknowledged message
type: application
version: 0.3.0
appVersion: 0.3.0
# For the pod-index label and the preStop sleep action.
kubeVersion: '>=1.30.0-0'
keywords: [nsq, operator, message-queue]
