# Generated from operator/api by `npm run crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: nsqtopics.nsqube.dev
spec:
  group: nsqube.dev
  scope: Namespaced
  names:
    kind: NsqTopic
    singular: nsqtopic
    plural: nsqtopics
    shortNames:
      - nsqt
    categories:
      - nsq
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
      additionalPrinterColumns:
        - name: Cluster
          type: string
          jsonPath: .spec.cluster
        - name: Topic
          type: string
          jsonPath: .status.topicName
        - name: Ready
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].status
        - name: Status
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].reason
        - name: Age
          type: date
          jsonPath: .metadata.creationTimestamp
        - name: Message
          type: string
          jsonPath: .status.conditions[?(@.type=="Ready")].message
          priority: 1
      schema:
        openAPIV3Schema:
          description: A topic and its channels, kept in existence on every daemon of an NsqCluster.
          type: object
          required:
            - apiVersion
            - kind
            - metadata
            - spec
          x-kubernetes-validations:
            - rule: has(self.spec.topicName) || self.metadata.name.size() <= 64
              message: is required when metadata.name has more than 64 characters
              fieldPath: .spec.topicName
            - rule: "(!has(self.spec.limits) || !has(self.spec.limits.deadLetterTopic) ||
                self.spec.limits.deadLetterTopic != (has(self.spec.topicName) ? self.spec.topicName
                : self.metadata.name)) && self.spec.channels.all(c, (!has(c.limits) ||
                !has(c.limits.deadLetterTopic) || c.limits.deadLetterTopic !=
                (has(self.spec.topicName) ? self.spec.topicName : self.metadata.name)))"
              message: limits.deadLetterTopic must be another topic, or every channel would get it again
              fieldPath: .spec
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: The topic to create.
              type: object
              required:
                - cluster
              x-kubernetes-validations:
                - rule: has(self.topicName) == has(oldSelf.topicName) && (!has(self.topicName) || self.topicName ==
                    oldSelf.topicName)
                  message: cannot be changed
                  fieldPath: .topicName
              properties:
                cluster:
                  description: The NsqCluster, in the same namespace. Immutable.
                  type: string
                  maxLength: 46
                  pattern: ^[a-z]([-a-z0-9]*[a-z0-9])?$
                  x-kubernetes-validations:
                    - rule: self == oldSelf
                      message: cannot be changed
                topicName:
                  description: "The topic's name in NSQ. Default: metadata.name. Immutable."
                  type: string
                  maxLength: 64
                  pattern: ^[.a-zA-Z0-9_-]+$
                paused:
                  description: Whether the topic takes messages and passes none to its channels.
                  type: boolean
                limits:
                  description: The limits of the topic, and the defaults of all its channels.
                  type: object
                  properties:
                    maxDepth:
                      description: Limit on the messages that wait, queued or deferred, on each node.
                      type: integer
                      minimum: 1
                      maximum: 1000000000000000
                    whenFull:
                      description: "What a publish beyond maxDepth does. Default: Refuse."
                      type: string
                      enum:
                        - Refuse
                        - DropOldest
                    maxAge:
                      description: A message published longer ago is dropped. Such as 90s, 1h30m or 7d.
                      type: string
                      maxLength: 32
                      pattern: ^([1-9][0-9]{0,6}(ms|s|m|h|d)){1,5}$
                    maxAttempts:
                      description: A message whose delivery has failed this often becomes a dead letter.
                      type: integer
                      minimum: 1
                      maximum: 65534
                    deadLetterTopic:
                      description: "Where dead letters go. Default: <topic>.<channel>.dead."
                      type: string
                      maxLength: 64
                      pattern: ^[.a-zA-Z0-9_-]+$
                channels:
                  description: Channels to create. One that was never listed is left alone.
                  default: []
                  maxItems: 256
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - name
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: The channel's name in NSQ.
                        type: string
                        maxLength: 64
                        pattern: ^[.a-zA-Z0-9_-]+$
                      paused:
                        description: Whether it collects messages and delivers none.
                        type: boolean
                      limits:
                        description: Limits that replace the topic's, one by one.
                        type: object
                        properties:
                          maxDepth:
                            description: Limit on the messages that wait, queued or deferred, on each node.
                            type: integer
                            minimum: 1
                            maximum: 1000000000000000
                          whenFull:
                            description: "What a publish beyond maxDepth does. Default: Refuse."
                            type: string
                            enum:
                              - Refuse
                              - DropOldest
                          maxAge:
                            description: A message published longer ago is dropped. Such as 90s, 1h30m or 7d.
                            type: string
                            maxLength: 32
                            pattern: ^([1-9][0-9]{0,6}(ms|s|m|h|d)){1,5}$
                          maxAttempts:
                            description: A message whose delivery has failed this often becomes a dead letter.
                            type: integer
                            minimum: 1
                            maximum: 65534
                          deadLetterTopic:
                            description: "Where dead letters go. Default: <topic>.<channel>.dead."
                            type: string
                            maxLength: 64
                            pattern: ^[.a-zA-Z0-9_-]+$
                deletionPolicy:
                  description: "What deleting this resource, or taking a channel off its list, does. Retain: nothing.
                    Delete: deletes the topic or the channel, with its messages."
                  default: Retain
                  type: string
                  enum:
                    - Retain
                    - Delete
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The metadata.generation that this was computed from.
                  type: integer
                  minimum: 0
                conditions:
                  description: "Ready: the topic and its channels exist on every ready pod of both tiers."
                  maxItems: 16
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - type
                  items:
                    type: object
                    required:
                      - type
                      - status
                      - reason
                      - message
                      - lastTransitionTime
                    properties:
                      type:
                        description: The aspect that the condition reports.
                        type: string
                        maxLength: 316
                      status:
                        description: Whether it holds.
                        type: string
                        enum:
                          - "True"
                          - "False"
                          - Unknown
                      reason:
                        description: The cause, as one CamelCase word.
                        type: string
                        maxLength: 1024
                      message:
                        description: The cause, for a person.
                        type: string
                        maxLength: 1024
                      lastTransitionTime:
                        description: When the status last changed.
                        type: string
                        format: date-time
                      observedGeneration:
                        description: The metadata.generation that this was computed from.
                        type: integer
                        minimum: 0
                topicName:
                  description: The topic's name in NSQ.
                  type: string
                channels:
                  description: The channels that are listed, and those that were and have yet to be deleted.
                  type: array
                  items:
                    type: string
