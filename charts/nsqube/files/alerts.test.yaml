# promtool test rules alerts.test.yaml
rule_files: [alerts.yaml]
tests:
  - name: NsqClusterUnavailable
    interval: 1m
    input_series:
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="demo", type="Available", reason="NoNsqdReady"}
        values: 0x60
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="stopped", type="Available", reason="NoNsqdReady"}
        values: 0x60
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="stopped", type="Ready", reason="ScaledToZero"}
        values: 1x60
    alert_rule_test:
      - { alertname: NsqClusterUnavailable, eval_time: 4m, exp_alerts: [] }
      - alertname: NsqClusterUnavailable
        eval_time: 6m
        exp_alerts:
          - exp_labels:
              {
                severity: critical,
                namespace: shop,
                nsq_cluster: demo,
                type: Available,
                reason: NoNsqdReady,
              }
            exp_annotations:
              summary: shop/demo cannot serve clients.
              description: Run kubectl get nsqcluster -o wide, which names each pod and its trouble.

  - name: NsqClusterNotReady
    interval: 1m
    input_series:
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="demo", type="Ready", reason="RollingUpdate"}
        values: 0x20 stale
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="demo", type="Ready", reason="WaitingForPods"}
        values: _x21 0x40
    alert_rule_test:
      - { alertname: NsqClusterNotReady, eval_time: 29m, exp_alerts: [] }
      - alertname: NsqClusterNotReady
        eval_time: 31m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo }
            exp_annotations:
              summary: shop/demo has not matched its spec for 30 minutes.
              description: Read its Ready condition, and kubectl events --for nsqcluster/<name>.

  - name: NsqDrainBlocked
    interval: 1m
    input_series:
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="demo", type="Ready", reason="DrainBlocked"}
        values: 0x60
    alert_rule_test:
      - { alertname: NsqDrainBlocked, eval_time: 9m, exp_alerts: [] }
      - alertname: NsqDrainBlocked
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo }
            exp_annotations:
              summary: A node cannot leave shop/demo.
              description: Mend what the Ready condition names, raise the replicas again, or force the removal.

  - name: NsqTopicNotReady
    interval: 1m
    input_series:
      - series: nsqube_topics{namespace="shop", nsq_cluster="demo", reason="Conflict"}
        values: 1x60
      - series: nsqube_topics{namespace="shop", nsq_cluster="fine", reason="Synced"}
        values: 9x60
    alert_rule_test:
      - { alertname: NsqTopicNotReady, eval_time: 14m, exp_alerts: [] }
      - alertname: NsqTopicNotReady
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo }
            exp_annotations:
              summary: NsqTopics of shop/demo are not applied.
              description: Run kubectl get nsqtopics -o wide for the reasons.

  - name: NsqDiskFailing
    interval: 1m
    input_series:
      - series: nsq_node_healthy{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0"}
        values: 1x4 0x20
    alert_rule_test:
      - { alertname: NsqDiskFailing, eval_time: 6m, exp_alerts: [] }
      - alertname: NsqDiskFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, nsq_cluster: demo, pod: demo-nsqd-0 }
            exp_annotations:
              summary: shop/demo-nsqd-0 cannot write to its volume.
              description: If it is full, grow nsqd.storage.size or consume the backlog. The log of the pod has the error.

  - name: NsqMessagesLost
    interval: 1m
    input_series:
      - series: nsq_node_lost_messages_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0"}
        values: _x5 3x20
    alert_rule_test:
      - { alertname: NsqMessagesLost, eval_time: 4m, exp_alerts: [] }
      - alertname: NsqMessagesLost
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, nsq_cluster: demo, pod: demo-nsqd-0 }
            exp_annotations:
              summary: shop/demo-nsqd-0 found damaged messages on its volume.
              description: Its log names the queues. Check the storage, and publish them again if you can.

  - name: NsqNodeUnregistered
    interval: 1m
    input_series:
      - series: nsq_node_lookupds_connected{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0"}
        values: 1x60
      - series: nsq_node_lookupds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0"}
        values: 2x60
    alert_rule_test:
      - { alertname: NsqNodeUnregistered, eval_time: 9m, exp_alerts: [] }
      - alertname: NsqNodeUnregistered
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo, pod: demo-nsqd-0 }
            exp_annotations:
              summary: shop/demo-nsqd-0 is hidden from some consumers.
              description: Check the lookupd pods, DNS, and any NetworkPolicy on port 4160.

  - name: NsqChannelUnconsumed
    interval: 1m
    input_series:
      - series: nsq_channel_depth{namespace="shop", nsq_cluster="demo", topic="orders", channel="billing"}
        values: 5x60
      - series: nsq_channel_clients{namespace="shop", nsq_cluster="demo", topic="orders", channel="billing"}
        values: 0x60
      - series: nsq_channel_paused{namespace="shop", nsq_cluster="demo", topic="orders", channel="billing"}
        values: 0x60
      - series: nsq_channel_depth{namespace="shop", nsq_cluster="demo", topic="orders", channel="held"}
        values: 5x60
      - series: nsq_channel_clients{namespace="shop", nsq_cluster="demo", topic="orders", channel="held"}
        values: 0x60
      - series: nsq_channel_paused{namespace="shop", nsq_cluster="demo", topic="orders", channel="held"}
        values: 1x60
    alert_rule_test:
      - { alertname: NsqChannelUnconsumed, eval_time: 29m, exp_alerts: [] }
      - alertname: NsqChannelUnconsumed
        eval_time: 31m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: billing,
              }
            exp_annotations:
              summary: orders:billing on shop/demo has messages and no consumer.
              description: Start its consumer, or delete the channel before it fills the volumes.

  - name: NsqBacklogGrowing
    interval: 1m
    input_series:
      - series: nsq_channel_depth{namespace="shop", nsq_cluster="demo", topic="orders", channel="billing"}
        values: 20000+100x60
      - series: nsq_channel_depth{namespace="shop", nsq_cluster="demo", topic="orders", channel="catching-up"}
        values: 90000-100x60
    alert_rule_test:
      - { alertname: NsqBacklogGrowing, eval_time: 29m, exp_alerts: [] }
      - alertname: NsqBacklogGrowing
        eval_time: 35m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: billing,
              }
            exp_annotations:
              summary: The consumers of orders:billing on shop/demo are falling behind.
              description: Add consumers, or find out what slows them.

  - name: NsqPublishesRefused
    interval: 1m
    input_series:
      - series: nsq_topic_refused_total{namespace="shop", nsq_cluster="demo", topic="orders"}
        values: 0x9 1+1x20
    alert_rule_test:
      - { alertname: NsqPublishesRefused, eval_time: 9m, exp_alerts: [] }
      - alertname: NsqPublishesRefused
        eval_time: 17m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo, topic: orders }
            exp_annotations:
              summary: orders on shop/demo refuses publishes at its maxDepth.
              description: Consume its fullest channel, or raise the limit.

  - name: NsqDeadLetters
    interval: 1m
    input_series:
      - series: nsq_channel_dead_letters_total{namespace="shop", nsq_cluster="demo", topic="orders", channel="billing"}
        values: 0x9 2x20
    alert_rule_test:
      - { alertname: NsqDeadLetters, eval_time: 9m, exp_alerts: [] }
      - alertname: NsqDeadLetters
        eval_time: 11m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: billing,
              }
            exp_annotations:
              summary: Messages of orders:billing on shop/demo have reached maxAttempts.
              description: Look at them in the dead-letter topic, mend the consumer, and redrive them.

  - name: NsqubeOperatorDown
    interval: 1m
    input_series:
      - series: nsqube_operator_leader{pod="a"}
        values: 1x9 0x20
    alert_rule_test:
      - { alertname: NsqubeOperatorDown, eval_time: 14m, exp_alerts: [] }
      - alertname: NsqubeOperatorDown
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No nsqube operator is reconciling.
              description: Check its pods and their logs. Clusters go on serving, but nothing is scaled or repaired.

  - name: NsqubeReconcilesFailing
    interval: 1m
    input_series:
      - series: nsqube_operator_reconciles_total{controller="nsqcluster", result="error"}
        values: 0+2x60
      - series: nsqube_operator_reconciles_total{controller="nsqtopic", result="conflict"}
        values: 0+2x60
    alert_rule_test:
      - { alertname: NsqubeReconcilesFailing, eval_time: 14m, exp_alerts: [] }
      - alertname: NsqubeReconcilesFailing
        eval_time: 18m
        exp_alerts:
          - exp_labels: { severity: warning, controller: nsqcluster }
            exp_annotations:
              summary: The nsqcluster controller keeps failing.
              description: The log of the operator names the resource and the error.

  - name: NsqMachineLost
    interval: 1m
    input_series:
      - series: nsqube_cluster_condition{namespace="shop", nsq_cluster="demo", type="Ready", reason="MachineLost"}
        values: 0x60
    alert_rule_test:
      - { alertname: NsqMachineLost, eval_time: 1m, exp_alerts: [] }
      - alertname: NsqMachineLost
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, nsq_cluster: demo }
            exp_annotations:
              summary: A machine with a node of shop/demo does not answer.
              description: Without copies, its messages wait until it returns. The Ready condition names it, and says what you can do.

  - name: NsqDiskFilling
    interval: 1m
    input_series:
      - series: nsq_node_disk_free_bytes{namespace="shop", pod="filling"}
        values: 600-10x40
      - series: nsq_node_disk_free_bytes{namespace="shop", pod="steady"}
        values: 200x40
      - series: nsq_node_disk_size_bytes{namespace="shop", pod="filling"}
        values: 1000x40
      - series: nsq_node_disk_size_bytes{namespace="shop", pod="steady"}
        values: 1000x40
    alert_rule_test:
      - { alertname: NsqDiskFilling, eval_time: 10m, exp_alerts: [] }
      - alertname: NsqDiskFilling
        eval_time: 20m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: filling }
            exp_annotations:
              summary: The volume of shop/filling is 85% full, or will be full within two hours.
              description: Consume the backlog, or grow nsqd.storage.size, before publishes are refused.

  - name: NsqMemoryBudgetLow
    interval: 1m
    input_series:
      - series: nsq_node_budget_used_ratio{namespace="shop", pod="demo-nsqd-0", budget="queues"}
        values: 0.9x10
      - series: nsq_node_budget_used_ratio{namespace="shop", pod="demo-nsqd-0", budget="index"}
        values: 0.8x10
    alert_rule_test:
      - alertname: NsqMemoryBudgetLow
        eval_time: 6m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: demo-nsqd-0, budget: queues }
            exp_annotations:
              summary: shop/demo-nsqd-0 has used 85% of its memory budget for queues.
              description: Raise the memory limit of nsqd, or add nodes, before it refuses more.

  - name: NsqTooFewHolders
    interval: 1m
    input_series:
      - series: nsq_node_copies_refusing{namespace="shop", pod="bad"}
        values: 1x30
      - series: nsq_node_copies_refusing{namespace="shop", pod="good"}
        values: 0x30
    alert_rule_test:
      - { alertname: NsqTooFewHolders, eval_time: 1m, exp_alerts: [] }
      - alertname: NsqTooFewHolders
        eval_time: 3m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, pod: bad }
            exp_annotations:
              summary: shop/bad refuses publishes, as too few nodes can hold their copies.
              description: The Copied condition says why each node was passed over. Mend those, or add nodes.

  - name: NsqCopiesMissing
    interval: 1m
    input_series:
      - series: nsq_node_copies_complete{namespace="shop", pod="bad"}
        values: 1x30
      - series: nsq_node_copies_wanted{namespace="shop", pod="bad"}
        values: 2x30
      - series: nsq_node_copies_complete{namespace="shop", pod="good"}
        values: 2x30
      - series: nsq_node_copies_wanted{namespace="shop", pod="good"}
        values: 2x30
    alert_rule_test:
      - { alertname: NsqCopiesMissing, eval_time: 14m, exp_alerts: [] }
      - alertname: NsqCopiesMissing
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: bad }
            exp_annotations:
              summary: Some messages of shop/bad have fewer copies than the spec asks for.
              description: The Copied condition says what is missing. Look for a node that is down or full.

  - name: NsqHolderSlow
    interval: 1m
    input_series:
      - series: nsq_holder_lag_seconds{namespace="shop", pod="bad", holder="h"}
        values: 0.8x30
      - series: nsq_holder_lag_seconds{namespace="shop", pod="good", holder="h"}
        values: 0.01x30
    alert_rule_test:
      - { alertname: NsqHolderSlow, eval_time: 9m, exp_alerts: [] }
      - alertname: NsqHolderSlow
        eval_time: 11m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: bad }
            exp_annotations:
              summary: Publishes to shop/bad wait for a slow holder.
              description: The dashboard names the holder. Check its disk, and the network between them.

  - name: NsqTakeover
    interval: 1m
    input_series:
      - series: nsq_node_takeovers_total{namespace="shop", pod="bad"}
        values: 0x5 1x25
      - series: nsq_node_takeovers_total{namespace="shop", pod="good"}
        values: 3x30
    alert_rule_test:
      - { alertname: NsqTakeover, eval_time: 4m, exp_alerts: [] }
      - alertname: NsqTakeover
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: bad }
            exp_annotations:
              summary: shop/bad has taken over the messages of another node.
              description: Find out why that node fell silent. Some messages may be delivered twice.

  - name: NsqTakeoverStuck
    interval: 1m
    input_series:
      - series: nsq_mirror_messages{namespace="shop", pod="bad", state="taking-over"}
        values: 7x30
      - series: nsq_mirror_messages{namespace="shop", pod="good", state="following"}
        values: 7x30
    alert_rule_test:
      - { alertname: NsqTakeoverStuck, eval_time: 14m, exp_alerts: [] }
      - alertname: NsqTakeoverStuck
        eval_time: 16m
        exp_alerts:
          - exp_labels: { severity: critical, namespace: shop, pod: bad }
            exp_annotations:
              summary: shop/bad cannot finish taking over the messages of another node.
              description: The Copied condition says what blocks it. It needs disk space, and holders of its own.

  - name: NsqDamageMended
    interval: 1m
    input_series:
      - series: nsq_node_mended_batches_total{namespace="shop", pod="bad"}
        values: 0x5 1x25
      - series: nsq_node_mended_batches_total{namespace="shop", pod="good"}
        values: 0x30
    alert_rule_test:
      - { alertname: NsqDamageMended, eval_time: 4m, exp_alerts: [] }
      - alertname: NsqDamageMended
        eval_time: 7m
        exp_alerts:
          - exp_labels: { severity: warning, namespace: shop, pod: bad }
            exp_annotations:
              summary: shop/bad found damage on its volume, and mended it from a copy.
              description: Check the storage, or replace the node.

  - name: NsqChannelLate
    interval: 1m
    input_series:
      - series: nsq_channel_oldest_message_age_seconds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="stuck"}
        values: 0+60x60
      - series: nsq_channel_oldest_message_age_seconds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-1", topic="orders", channel="stuck"}
        values: 0x60
      - series: nsq_channel_paused{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="stuck"}
        values: 0x60
      - series: nsq_channel_oldest_message_age_seconds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="busy"}
        values: 800x60
      - series: nsq_channel_oldest_message_age_seconds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-1", topic="orders", channel="busy"}
        values: 800x60
      - series: nsq_channel_oldest_message_age_seconds{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="paused"}
        values: 0+60x60
      - series: nsq_channel_paused{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="paused"}
        values: 1x60
    alert_rule_test:
      - { alertname: NsqChannelLate, eval_time: 20m, exp_alerts: [] }
      - alertname: NsqChannelLate
        eval_time: 22m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: stuck,
              }
            exp_annotations:
              summary: orders:stuck on shop/demo has a message that is 22m 0s old.
              description: Look for a stuck consumer in nsqadmin, or add consumers.

  - name: NsqMessagesExpiring
    interval: 1m
    input_series:
      - series: nsq_channel_expired_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="billing"}
        values: 0x5 1x30
      - series: nsq_channel_expired_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="audit"}
        values: 7x40
      - series: nsq_topic_expired_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders"}
        values: 0x5 1x30
    alert_rule_test:
      - { alertname: NsqMessagesExpiring, eval_time: 5m, exp_alerts: [] }
      - alertname: NsqMessagesExpiring
        eval_time: 7m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: billing,
              }
            exp_annotations:
              summary: orders:billing on shop/demo drops messages at its maxAge.
              description: Add consumers or mend them, or raise maxAge.
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo, topic: orders }
            exp_annotations:
              summary: orders on shop/demo drops messages at its maxAge.
              description: Add consumers or mend them, or raise maxAge.

  - name: NsqMessagesDropped
    interval: 1m
    input_series:
      - series: nsq_channel_dropped_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="billing"}
        values: 0x5 1x30
      - series: nsq_channel_dropped_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders", channel="audit"}
        values: 7x40
      - series: nsq_topic_dropped_total{namespace="shop", nsq_cluster="demo", pod="demo-nsqd-0", topic="orders"}
        values: 0x5 1x30
    alert_rule_test:
      - { alertname: NsqMessagesDropped, eval_time: 5m, exp_alerts: [] }
      - alertname: NsqMessagesDropped
        eval_time: 7m
        exp_alerts:
          - exp_labels:
              {
                severity: warning,
                namespace: shop,
                nsq_cluster: demo,
                topic: orders,
                channel: billing,
              }
            exp_annotations:
              summary: orders:billing on shop/demo drops messages at its maxDepth.
              description: Add consumers or mend them, or raise maxDepth.
          - exp_labels: { severity: warning, namespace: shop, nsq_cluster: demo, topic: orders }
            exp_annotations:
              summary: orders on shop/demo drops messages at its maxDepth.
              description: Add consumers or mend them, or raise maxDepth.
