groups:
  - name: nsqube
    rules:
      - alert: NsqClusterUnavailable
        expr: |
          nsqube_cluster_condition{type="Available"} == 0
          unless on (namespace, nsq_cluster) nsqube_cluster_condition{reason="ScaledToZero"}
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.nsq_cluster }} cannot serve clients.'
          description: Run kubectl get nsqcluster -o wide, which names each pod and its trouble.

      - alert: NsqClusterNotReady
        expr: max by (namespace, nsq_cluster) (nsqube_cluster_condition{type="Ready", reason!~"DrainBlocked|ReplacementBlocked|UpgradeWaiting|MachineLost"}) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.nsq_cluster }} has not matched its spec for 30 minutes.'
          description: Read its Ready condition, and kubectl events --for nsqcluster/<name>.

      - alert: NsqDrainBlocked
        expr: max by (namespace, nsq_cluster) (nsqube_cluster_condition{reason=~"DrainBlocked|ReplacementBlocked"}) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'A node cannot leave {{ $labels.namespace }}/{{ $labels.nsq_cluster }}.'
          description: Mend what the Ready condition names, raise the replicas again, or force the removal.

      - alert: NsqMachineLost
        expr: max by (namespace, nsq_cluster) (nsqube_cluster_condition{reason="MachineLost"}) == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: 'A machine with a node of {{ $labels.namespace }}/{{ $labels.nsq_cluster }} does not answer.'
          description: Without copies, its messages wait until it returns. The Ready condition names it, and says what you can do.

      - alert: NsqTopicNotReady
        expr: sum by (namespace, nsq_cluster) (nsqube_topics{reason!~"Synced|Paused|ClusterUnavailable"}) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'NsqTopics of {{ $labels.namespace }}/{{ $labels.nsq_cluster }} are not applied.'
          description: Run kubectl get nsqtopics -o wide for the reasons.

      - alert: NsqDiskFailing
        expr: nsq_node_healthy == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} cannot write to its volume.'
          description: If it is full, grow nsqd.storage.size or consume the backlog. The log of the pod has the error.

      - alert: NsqDiskFilling
        expr: |
          nsq_node_disk_free_bytes / nsq_node_disk_size_bytes < 0.15
          or (nsq_node_disk_free_bytes / nsq_node_disk_size_bytes < 0.5
            and predict_linear(nsq_node_disk_free_bytes[30m], 2 * 3600) < 0)
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: 'The volume of {{ $labels.namespace }}/{{ $labels.pod }} is 85% full, or will be full within two hours.'
          description: Consume the backlog, or grow nsqd.storage.size, before publishes are refused.

      - alert: NsqMemoryBudgetLow
        expr: nsq_node_budget_used_ratio > 0.85
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has used 85% of its memory budget for {{ $labels.budget }}.'
          description: Raise the memory limit of nsqd, or add nodes, before it refuses more.

      - alert: NsqMessagesLost
        expr: |
          increase(nsq_node_lost_messages_total[1h]) > 0
          or (nsq_node_lost_messages_total > 0 unless nsq_node_lost_messages_total offset 1h)
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} found damaged messages on its volume.'
          description: Its log names the queues. Check the storage, and publish them again if you can.

      - alert: NsqTooFewHolders
        expr: nsq_node_copies_refusing == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} refuses publishes, as too few nodes can hold their copies.'
          description: The Copied condition says why each node was passed over. Mend those, or add nodes.

      - alert: NsqCopiesMissing
        expr: nsq_node_copies_complete < nsq_node_copies_wanted
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'Some messages of {{ $labels.namespace }}/{{ $labels.pod }} have fewer copies than the spec asks for.'
          description: The Copied condition says what is missing. Look for a node that is down or full.

      - alert: NsqHolderSlow
        expr: max by (namespace, nsq_cluster, pod) (nsq_holder_lag_seconds) > 0.5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: 'Publishes to {{ $labels.namespace }}/{{ $labels.pod }} wait for a slow holder.'
          description: The dashboard names the holder. Check its disk, and the network between them.

      - alert: NsqTakeover
        expr: increase(nsq_node_takeovers_total[15m]) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} has taken over the messages of another node.'
          description: Find out why that node fell silent. Some messages may be delivered twice.

      - alert: NsqTakeoverStuck
        expr: sum by (namespace, nsq_cluster, pod) (nsq_mirror_messages{state="taking-over"}) > 0
        for: 15m
        labels: { severity: critical }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} cannot finish taking over the messages of another node.'
          description: The Copied condition says what blocks it. It needs disk space, and holders of its own.

      - alert: NsqDamageMended
        expr: increase(nsq_node_mended_batches_total[1h]) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} found damage on its volume, and mended it from a copy.'
          description: Check the storage, or replace the node.

      - alert: NsqNodeUnregistered
        expr: nsq_node_lookupds_connected < nsq_node_lookupds or nsq_node_lookupds_connected == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.namespace }}/{{ $labels.pod }} is hidden from some consumers.'
          description: Check the lookupd pods, DNS, and any NetworkPolicy on port 4160.

      - alert: NsqChannelUnconsumed
        expr: |
          sum by (namespace, nsq_cluster, topic, channel) (nsq_channel_depth) > 0
          and sum by (namespace, nsq_cluster, topic, channel) (nsq_channel_clients + nsq_channel_paused) == 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }}:{{ $labels.channel }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} has messages and no consumer.'
          description: Start its consumer, or delete the channel before it fills the volumes.

      - alert: NsqBacklogGrowing
        expr: |
          sum by (namespace, nsq_cluster, topic, channel) (nsq_channel_depth) > 10000
          and sum by (namespace, nsq_cluster, topic, channel) (deriv(nsq_channel_depth[15m])) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: 'The consumers of {{ $labels.topic }}:{{ $labels.channel }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} are falling behind.'
          description: Add consumers, or find out what slows them.

      - alert: NsqChannelLate
        expr: |
          max by (namespace, nsq_cluster, topic, channel) (nsq_channel_oldest_message_age_seconds unless nsq_channel_paused == 1) > 900
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }}:{{ $labels.channel }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} has a message that is {{ $value | humanizeDuration }} old.'
          description: Look for a stuck consumer in nsqadmin, or add consumers.

      - alert: NsqMessagesExpiring
        expr: |
          sum by (namespace, nsq_cluster, topic, channel) (increase(nsq_channel_expired_total[15m])) > 0
          or sum by (namespace, nsq_cluster, topic) (increase(nsq_topic_expired_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }}{{ with $labels.channel }}:{{ . }}{{ end }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} drops messages at its maxAge.'
          description: Add consumers or mend them, or raise maxAge.

      - alert: NsqMessagesDropped
        expr: |
          sum by (namespace, nsq_cluster, topic, channel) (increase(nsq_channel_dropped_total[15m])) > 0
          or sum by (namespace, nsq_cluster, topic) (increase(nsq_topic_dropped_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }}{{ with $labels.channel }}:{{ . }}{{ end }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} drops messages at its maxDepth.'
          description: Add consumers or mend them, or raise maxDepth.

      - alert: NsqPublishesRefused
        expr: sum by (namespace, nsq_cluster, topic) (rate(nsq_topic_refused_total[5m])) > 0
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: '{{ $labels.topic }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} refuses publishes at its maxDepth.'
          description: Consume its fullest channel, or raise the limit.

      - alert: NsqDeadLetters
        expr: sum by (namespace, nsq_cluster, topic, channel) (increase(nsq_channel_dead_letters_total[15m])) > 0
        labels: { severity: warning }
        annotations:
          summary: 'Messages of {{ $labels.topic }}:{{ $labels.channel }} on {{ $labels.namespace }}/{{ $labels.nsq_cluster }} have reached maxAttempts.'
          description: Look at them in the dead-letter topic, mend the consumer, and redrive them.

      - alert: NsqubeOperatorDown
        expr: absent(nsqube_operator_leader == 1)
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: 'No nsqube operator is reconciling.'
          description: Check its pods and their logs. Clusters go on serving, but nothing is scaled or repaired.

      - alert: NsqubeReconcilesFailing
        expr: sum by (controller) (rate(nsqube_operator_reconciles_total{result="error"}[5m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: 'The {{ $labels.controller }} controller keeps failing.'
          description: The log of the operator names the resource and the error.
