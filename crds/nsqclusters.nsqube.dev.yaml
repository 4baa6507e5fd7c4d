# Generated from operator/api by `npm run crds`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: nsqclusters.nsqube.dev
spec:
  group: nsqube.dev
  scope: Namespaced
  names:
    kind: NsqCluster
    singular: nsqcluster
    plural: nsqclusters
    shortNames:
      - nsqc
    categories:
      - nsq
  versions:
    - name: v1
      served: true
      storage: true
      subresources:
        status: {}
        scale:
          specReplicasPath: .spec.nsqd.replicas
          statusReplicasPath: .status.nsqd.replicas
          labelSelectorPath: .status.selector
      additionalPrinterColumns:
        - name: Desired
          type: integer
          jsonPath: .spec.nsqd.replicas
        - name: Nsqd
          type: integer
          jsonPath: .status.nsqd.readyReplicas
        - name: Lookupd
          type: integer
          jsonPath: .status.lookupd.readyReplicas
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
          description: "An NSQ cluster: nsqd nodes with volumes, nsqlookupd, and their Services."
          type: object
          required:
            - apiVersion
            - kind
            - metadata
          x-kubernetes-validations:
            - rule: self.metadata.name.size() <= 46 && self.metadata.name.matches('^[a-z]([-a-z0-9]*[a-z0-9])?$')
              message: metadata.name must start with a letter and have at most 46 characters and no dot, as
                Services are named after it
          properties:
            apiVersion:
              type: string
            kind:
              type: string
            metadata:
              type: object
            spec:
              description: The cluster to run. Every field is optional.
              default: {}
              type: object
              properties:
                image:
                  description: "The nsqube image of the daemons. Default: the operator's own."
                  type: string
                  maxLength: 512
                  pattern: ^[!-~]+$
                imagePullPolicy:
                  description: "When to pull the image. Default: the operator's own policy."
                  type: string
                  enum:
                    - Always
                    - IfNotPresent
                    - Never
                imagePullSecrets:
                  description: Secrets in this namespace with which to pull the image.
                  maxItems: 16
                  type: array
                  items:
                    type: object
                    required:
                      - name
                    properties:
                      name:
                        description: The name of the Secret.
                        type: string
                        maxLength: 253
                        pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                lookupd:
                  description: The discovery tier, which consumers query.
                  default: {}
                  type: object
                  properties:
                    replicas:
                      description: How many nsqlookupd pods to run. Every nsqd registers with each of them.
                      default: 2
                      type: integer
                      minimum: 1
                      maximum: 16
                    resources:
                      description: Compute resources of the container. Setting any replaces all the defaults.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        limits:
                          description: What each pod may use. The JavaScript heap gets half of the memory limit.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    extraFlags:
                      description: More command-line flags, each as --name or --name=value. $(NAME) is not expanded.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 1024
                        pattern: ^--[a-z][a-z0-9-]*(=[^\n\r]*)?$
                        x-kubernetes-validations:
                          - rule: "!self.matches('^--(tcp-address|http-address|broadcast-address|admin-token-file|require-admin\
                              -token|config|warm-up)(=|$)')"
                            message: "the operator manages this flag (all of: tcp-address, http-address, broadcast-address,
                              admin-token-file, require-admin-token, config, warm-up)"
                    podTemplate:
                      description: Laid over the operator's pod template. The container is named after the tier.
                      type: object
                      properties:
                        metadata:
                          description: For each pod.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own win.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                        spec:
                          description: Part of a PodSpec. Objects merge, as do lists of named items, by name.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                    service:
                      description: For the Service that clients use.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                    headlessService:
                      description: For the headless Service, which names the pods.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                nsqd:
                  description: The nodes that store and deliver messages.
                  default: {}
                  type: object
                  x-kubernetes-validations:
                    - rule: "!has(self.copies) || self.replicas == 0 || self.replicas >= self.copies"
                      message: must be 0, or at least nsqd.copies, as each copy needs a node of its own
                      fieldPath: .replicas
                    - rule: "!has(self.minCopies) || self.minCopies <= (has(self.copies) ? self.copies : 1)"
                      message: must not be more than nsqd.copies
                      fieldPath: .minCopies
                  properties:
                    replicas:
                      description: How many nsqd nodes to run. When lowered, the leaving nodes first hand their messages
                        to those that stay. 0 stops every node and keeps the volumes.
                      default: 3
                      type: integer
                      minimum: 0
                      maximum: 1024
                    storage:
                      description: The volume of each node.
                      default: {}
                      type: object
                      properties:
                        size:
                          description: The size of each volume, such as 500Mi or 10Gi. Volumes grow in place. A smaller size
                            is for new volumes, which a node gets when it is replaced.
                          default: 10Gi
                          type: string
                          maxLength: 32
                          pattern: ^[1-9][0-9]*(\.[0-9]+)?[MGTP]i?$
                        storageClassName:
                          description: "The StorageClass of new volumes. Default: the Kubernetes cluster's. A node that has a
                            volume keeps it until the node is replaced."
                          type: string
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                        deletionPolicy:
                          description: What deleting the NsqCluster does to the volumes, and so to the messages.
                          default: Retain
                          type: string
                          enum:
                            - Retain
                            - Delete
                    durability:
                      description: "What the OK of a publish promises. fsync: the message is on disk, and survives a power
                        loss. write: the kernel has it, so it survives any death of the process."
                      default: fsync
                      type: string
                      enum:
                        - fsync
                        - write
                    copies:
                      description: "How many nodes hold each message that got OK, its own included. Any one fewer volumes
                        may be destroyed. Default: 1."
                      type: integer
                      minimum: 1
                      maximum: 3
                    minCopies:
                      description: "How many copies will do for an OK while too few nodes are in reach. The rest follow
                        later. With fewer still, publishes are refused. Default: copies, but 2 at
                        most."
                      type: integer
                      minimum: 1
                      maximum: 3
                    takeoverAfter:
                      description: "How long a node may be silent before a holder delivers its messages. Default: 5s."
                      type: string
                      maxLength: 4
                      pattern: ^([3-9]|[1-9][0-9]{1,2})s$|^([1-9]|[1-5][0-9]|60)m$
                    rebuildAfter:
                      description: "How long a node may be absent before a large backlog that it had a copy of is copied
                        again. 0s rebuilds at once. Default: 2m."
                      type: string
                      maxLength: 4
                      pattern: ^(0|[1-9][0-9]{0,2})s$|^([1-9]|[1-5][0-9]|60)m$
                    waitForConsumers:
                      description: "How long a new or restarted node stays unready while its channels' consumers have not
                        found it. 0s: it does not wait. Default: 90s."
                      type: string
                      maxLength: 4
                      pattern: ^(0|[1-9][0-9]{0,2})s$|^([0-9]|1[0-5])m$
                    guardPlainHttp:
                      description: "Whether port 4151 needs the admin token for all but probes and metrics. Default: true
                        with auth or required tls, and otherwise false."
                      type: boolean
                    resources:
                      description: Compute resources of the container. Setting any replaces all the defaults.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        limits:
                          description: What each pod may use. The JavaScript heap gets half of the memory limit.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    extraFlags:
                      description: More command-line flags, each as --name or --name=value. $(NAME) is not expanded.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 1024
                        pattern: ^--[a-z][a-z0-9-]*(=[^\n\r]*)?$
                        x-kubernetes-validations:
                          - rule: "!self.matches('^--(tcp-address|http-address|broadcast-address|admin-token-file|require-admin\
                              -token|config|broadcast-tcp-port|broadcast-http-port|node-id|data-pat\
                              h|lookupd-tcp-address|sync-every|https-address|tls-cert|tls-key|tls-r\
                              oot-ca-file|tls-required|tls-client-auth-policy|auth-http-address|aut\
                              h-http-request-method|guard-plain-http|encrypt-handover|wait-for-cons\
                              umers|copies|min-copies|takeover-after|rebuild-after|peer-address|zon\
                              e|machine)(=|$)')"
                            message: "the operator manages this flag (all of: tcp-address, http-address, broadcast-address,
                              admin-token-file, require-admin-token, config, broadcast-tcp-port,
                              broadcast-http-port, node-id, data-path, lookupd-tcp-address,
                              sync-every, https-address, tls-cert, tls-key, tls-root-ca-file,
                              tls-required, tls-client-auth-policy, auth-http-address,
                              auth-http-request-method, guard-plain-http, encrypt-handover,
                              wait-for-consumers, copies, min-copies, takeover-after, rebuild-after,
                              peer-address, zone, machine)"
                    podTemplate:
                      description: Laid over the operator's pod template. The container is named after the tier.
                      type: object
                      properties:
                        metadata:
                          description: For each pod.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own win.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                        spec:
                          description: Part of a PodSpec. Objects merge, as do lists of named items, by name.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                    service:
                      description: For the Service that clients use.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                    headlessService:
                      description: For the headless Service, which names the pods.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                    volumeClaim:
                      description: For each node's PersistentVolumeClaim.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                admin:
                  description: If present, even empty, runs the web UI, nsqadmin.
                  type: object
                  properties:
                    readOnly:
                      description: Whether it refuses every change. It has no login.
                      default: true
                      type: boolean
                    showMessages:
                      description: "Whether it shows message bodies. Default: true, unless tls or auth is set."
                      type: boolean
                    resources:
                      description: Compute resources of the container. Setting any replaces all the defaults.
                      type: object
                      properties:
                        requests:
                          description: What the scheduler reserves for each pod.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                        limits:
                          description: What each pod may use. The JavaScript heap gets half of the memory limit.
                          type: object
                          properties:
                            cpu:
                              description: Cores, such as 1 or 500m.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            memory:
                              description: Bytes, such as 512Mi.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                            ephemeral-storage:
                              description: Bytes of the Kubernetes node's disk.
                              anyOf:
                                - type: integer
                                - type: string
                              x-kubernetes-int-or-string: true
                              minimum: 0
                              maxLength: 32
                              pattern: ^[0-9]+(\.[0-9]+)?(m|k|[MGTP]|[KMGTP]i)?$
                    extraFlags:
                      description: More command-line flags, each as --name or --name=value. $(NAME) is not expanded.
                      maxItems: 64
                      type: array
                      items:
                        type: string
                        maxLength: 1024
                        pattern: ^--[a-z][a-z0-9-]*(=[^\n\r]*)?$
                        x-kubernetes-validations:
                          - rule: "!self.matches('^--(http-address|admin-token-file|config|lookupd-http-address|nsqd-http-addre\
                              ss|read-only|show-messages)(=|$)')"
                            message: "the operator manages this flag (all of: http-address, admin-token-file, config,
                              lookupd-http-address, nsqd-http-address, read-only, show-messages)"
                    podTemplate:
                      description: Laid over the operator's pod template. The container is named after the tier.
                      type: object
                      properties:
                        metadata:
                          description: For each pod.
                          type: object
                          properties:
                            labels:
                              description: More labels. The operator's own win.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                            annotations:
                              description: More annotations.
                              type: object
                              additionalProperties:
                                type: string
                                maxLength: 16384
                              maxProperties: 64
                        spec:
                          description: Part of a PodSpec. Objects merge, as do lists of named items, by name.
                          type: object
                          x-kubernetes-preserve-unknown-fields: true
                    service:
                      description: For the Service that clients use.
                      type: object
                      properties:
                        labels:
                          description: More labels. The operator's own win.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 63
                            pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                        annotations:
                          description: More annotations.
                          type: object
                          additionalProperties:
                            type: string
                            maxLength: 16384
                          maxProperties: 64
                          x-kubernetes-validations:
                            - rule: self.all(key,
                                key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                              message: each key must be a name of at most 63 characters, such as team or example.com/team
                disruptionBudgets:
                  description: "Whether evictions are held to one pod of a tier at a time. Default: true."
                  type: boolean
                tls:
                  description: TLS between clients and nsqd.
                  type: object
                  required:
                    - secretName
                  x-kubernetes-validations:
                    - rule: self.required || !self.verifyClients
                      message: "needs required: true"
                      fieldPath: .verifyClients
                  properties:
                    secretName:
                      description: A Secret with tls.crt and tls.key, as cert-manager writes it. A renewal restarts
                        nothing.
                      type: string
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    required:
                      description: Whether TCP clients must use TLS.
                      default: true
                      type: boolean
                    verifyClients:
                      description: Whether clients need a certificate that the Secret's ca.crt has signed.
                      default: false
                      type: boolean
                auth:
                  description: Makes TCP clients AUTH, and asks a server what they may do.
                  type: object
                  required:
                    - addresses
                  properties:
                    addresses:
                      description: The auth servers, each as host:port or a URL.
                      minItems: 1
                      maxItems: 8
                      type: array
                      items:
                        type: string
                        maxLength: 512
                        pattern: ^(https?:\/\/[!-+.-~-]+|[a-zA-Z0-9.-]+:[0-9]{1,5})$
                    requestMethod:
                      description: How nsqd asks them.
                      default: GET
                      type: string
                      enum:
                        - GET
                        - POST
                requireAdminToken:
                  description: "Whether nsqd and nsqlookupd need the admin token to delete, empty, pause, limit,
                    redrive, tombstone and configure. Default: false."
                  type: boolean
                networkPolicy:
                  description: If present, even empty, NetworkPolicies admit only those named here.
                  type: object
                  properties:
                    clients:
                      description: "Who may publish and consume. Default: every pod of the cluster's namespace."
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        x-kubernetes-validations:
                          - rule: has(self.ipBlock) != (has(self.namespaceSelector) || has(self.podSelector))
                            message: must have either an ipBlock or selectors
                        properties:
                          namespaceSelector:
                            description: "Default: the cluster's namespace."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          podSelector:
                            description: "Default: every pod of those namespaces."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          ipBlock:
                            description: Addresses outside Kubernetes.
                            type: object
                            required:
                              - cidr
                            properties:
                              cidr:
                                description: Such as 10.0.0.0/8.
                                type: string
                                maxLength: 43
                                pattern: ^[0-9a-f.:]+\/[0-9]{1,3}$
                    monitoring:
                      description: Who may reach the plain HTTP ports, such as Prometheus and KEDA.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        x-kubernetes-validations:
                          - rule: has(self.ipBlock) != (has(self.namespaceSelector) || has(self.podSelector))
                            message: must have either an ipBlock or selectors
                        properties:
                          namespaceSelector:
                            description: "Default: the cluster's namespace."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          podSelector:
                            description: "Default: every pod of those namespaces."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          ipBlock:
                            description: Addresses outside Kubernetes.
                            type: object
                            required:
                              - cidr
                            properties:
                              cidr:
                                description: Such as 10.0.0.0/8.
                                type: string
                                maxLength: 43
                                pattern: ^[0-9a-f.:]+\/[0-9]{1,3}$
                    admin:
                      description: Who may reach nsqadmin, besides monitoring. A port-forward needs no entry.
                      maxItems: 32
                      type: array
                      items:
                        type: object
                        x-kubernetes-validations:
                          - rule: has(self.ipBlock) != (has(self.namespaceSelector) || has(self.podSelector))
                            message: must have either an ipBlock or selectors
                        properties:
                          namespaceSelector:
                            description: "Default: the cluster's namespace."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          podSelector:
                            description: "Default: every pod of those namespaces."
                            type: object
                            properties:
                              matchLabels:
                                description: "Labels that must all match. None: any."
                                type: object
                                additionalProperties:
                                  type: string
                                  maxLength: 16384
                                maxProperties: 64
                          ipBlock:
                            description: Addresses outside Kubernetes.
                            type: object
                            required:
                              - cidr
                            properties:
                              cidr:
                                description: Such as 10.0.0.0/8.
                                type: string
                                maxLength: 43
                                pattern: ^[0-9a-f.:]+\/[0-9]{1,3}$
                external:
                  description: Addresses for clients outside Kubernetes.
                  type: object
                  required:
                    - domain
                  properties:
                    domain:
                      description: Each nsqd broadcasts <pod>.<domain>, which must resolve for every consumer.
                      type: string
                      maxLength: 189
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                    serviceType:
                      description: The type of the Services. ClusterIP is for a gateway of your own.
                      default: LoadBalancer
                      type: string
                      enum:
                        - LoadBalancer
                        - ClusterIP
                    labels:
                      description: More labels. The operator's own win.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 63
                        pattern: ^([A-Za-z0-9]([-A-Za-z0-9_.]*[A-Za-z0-9])?)?$
                      maxProperties: 64
                      x-kubernetes-validations:
                        - rule: self.all(key,
                            key.matches('^([a-z0-9]([-a-z0-9.]{0,251}[a-z0-9])?/)?[A-Za-z0-9]([-A-Za-z0-9_.]{0,61}[A-Za-z0-9])?$'))
                          message: each key must be a name of at most 63 characters, such as team or example.com/team
                    annotations:
                      description: For the Services, such as those of a load balancer.
                      type: object
                      additionalProperties:
                        type: string
                        maxLength: 16384
                      maxProperties: 64
                    sourceRanges:
                      description: "The addresses that the load balancers admit. Default: all."
                      maxItems: 32
                      type: array
                      items:
                        type: string
                        maxLength: 43
                        pattern: ^[0-9a-f.:]+\/[0-9]{1,3}$
            status:
              description: What the operator last saw.
              type: object
              properties:
                observedGeneration:
                  description: The metadata.generation that this was computed from.
                  type: integer
                  minimum: 0
                conditions:
                  description: "Ready: all is as the spec says. Available: clients can publish and consume.
                    VolumesSized: every volume has reached its size. Spread: no two nodes share a
                    machine. Copied, with nsqd.copies above 1: every message has its copies."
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
                nsqd:
                  description: The nsqd pods, leaving ones included.
                  type: object
                  required:
                    - replicas
                    - readyReplicas
                    - updatedReplicas
                  properties:
                    replicas:
                      description: Pods that exist.
                      type: integer
                      minimum: 0
                    readyReplicas:
                      description: Pods that are ready, on a machine that is alive.
                      type: integer
                      minimum: 0
                    updatedReplicas:
                      description: Pods that run the current spec.
                      type: integer
                      minimum: 0
                lookupd:
                  description: The nsqlookupd pods.
                  type: object
                  required:
                    - replicas
                    - readyReplicas
                    - updatedReplicas
                  properties:
                    replicas:
                      description: Pods that exist.
                      type: integer
                      minimum: 0
                    readyReplicas:
                      description: Pods that are ready, on a machine that is alive.
                      type: integer
                      minimum: 0
                    updatedReplicas:
                      description: Pods that run the current spec.
                      type: integer
                      minimum: 0
                selector:
                  description: The label selector of the nsqd pods, for autoscalers.
                  type: string
                publishAddress:
                  description: The TCP address for producers.
                  type: string
                lookupAddress:
                  description: The nsqlookupd HTTP address for consumers.
                  type: string
                refusedGrowthFrom:
                  description: After a refused growth, the size of the largest claim.
                  type: string
                  maxLength: 32
                drains:
                  description: The nodes that are leaving, and how far each has come.
                  maxItems: 1024
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - ordinal
                  items:
                    type: object
                    required:
                      - ordinal
                      - step
                      - since
                    properties:
                      ordinal:
                        description: The number at the end of the leaving pod's name.
                        type: integer
                        minimum: 0
                      step:
                        description: The step in progress.
                        type: string
                        enum:
                          - Cordoning
                          - HandingOver
                          - Tombstoning
                          - Sealing
                          - Removing
                      since:
                        description: When the step began.
                        type: string
                        format: date-time
                      remaining:
                        description: Messages that the node last said it holds, counted once per channel.
                        type: integer
                        minimum: 0
                      blocked:
                        description: Why the step is not making progress. Absent while it is.
                        type: string
                        maxLength: 1024
                      forced:
                        description: Whether the node goes undrained, and keeps its volume.
                        type: boolean
                      emptyVolumeUID:
                        description: The PersistentVolumeClaim that was verified empty, and so may be deleted.
                        type: string
                replacements:
                  description: The nodes that are getting a new volume, and how far each has come.
                  maxItems: 1024
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - ordinal
                  items:
                    type: object
                    required:
                      - ordinal
                      - cause
                      - volumeUID
                      - step
                      - since
                    properties:
                      ordinal:
                        description: The number at the end of the pod's name.
                        type: integer
                        minimum: 0
                      cause:
                        description: Why the node needs a new volume.
                        type: string
                        enum:
                          - ClaimDeleted
                          - MachineCordoned
                          - Requested
                          - VolumeGone
                      volumeUID:
                        description: The PersistentVolumeClaim that it gives up.
                        type: string
                      step:
                        description: The step in progress. Done stays for as long as the annotation names the pod.
                        type: string
                        enum:
                          - Waiting
                          - Cordoning
                          - HandingOver
                          - Tombstoning
                          - Sealing
                          - Removing
                          - Returning
                          - Done
                      since:
                        description: When the step began.
                        type: string
                        format: date-time
                      remaining:
                        description: Messages that the node last said it holds, counted once per channel.
                        type: integer
                        minimum: 0
                      blocked:
                        description: Why the step is not making progress. Absent while it is.
                        type: string
                        maxLength: 1024
                takeovers:
                  description: The last time that each node's messages were taken over by others.
                  maxItems: 1024
                  type: array
                  x-kubernetes-list-type: map
                  x-kubernetes-list-map-keys:
                    - ordinal
                  items:
                    type: object
                    required:
                      - ordinal
                      - at
                      - returned
                    properties:
                      ordinal:
                        description: The number at the end of the pod's name.
                        type: integer
                        minimum: 0
                      at:
                        description: When the take-over began.
                        type: string
                        format: date-time
                      returned:
                        description: Whether the node has worked since.
                        type: boolean
                      finished:
                        description: Set once other nodes have all its messages.
                        type: boolean
                problems:
                  description: What is wrong now. Each also gets a Warning event when it begins.
                  maxItems: 32
                  type: array
                  items:
                    type: object
                    required:
                      - object
                      - reason
                      - message
                    properties:
                      object:
                        description: What has the problem, as kind/name.
                        type: string
                        maxLength: 320
                      reason:
                        description: The cause, as one CamelCase word.
                        type: string
                        maxLength: 128
                      message:
                        description: The cause, in the words of whoever refused or failed.
                        type: string
                        maxLength: 1024
                failedRevision:
                  description: A pod template that failed on one node, and so is given to no other.
                  type: object
                  required:
                    - revision
                    - pod
                    - message
                  properties:
                    revision:
                      description: The StatefulSet's revision.
                      type: string
                    pod:
                      description: The pod on which it failed.
                      type: string
                    message:
                      description: How it failed.
                      type: string
                      maxLength: 1024
                upgrade:
                  description: Set while a new operator has yet to roll this cluster. Clusters take turns.
                  type: string
                  enum:
                    - Waiting
                    - InProgress
                externalAddresses:
                  description: The load balancers of spec.external that have an address.
                  maxItems: 1026
                  type: array
                  items:
                    type: object
                    required:
                      - service
                      - address
                    properties:
                      service:
                        description: The name of the Service.
                        type: string
                      address:
                        description: Its load balancer's IP address or host name.
                        type: string
