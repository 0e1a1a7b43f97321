# Alerts about Drawbar itself. Shortages of locomotives reach Alertmanager from the gateway.
groups:
  - name: drawbar
    rules:
      - alert: DrawbarServiceMissing
        expr: >-
          absent(drawbar_ready{service="balance"}) or absent(drawbar_ready{service="dispatch"})
          or absent(drawbar_ready{service="roster"}) or absent(drawbar_ready{service="energy"})
          or absent(drawbar_ready{service="yard"}) or absent(drawbar_ready{service="plan"})
          or absent(drawbar_ready{service="gateway"})
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: No worker of {{ $labels.service }} is running. One that refuses to run says why in its last line.

      - alert: DrawbarNotReady
        expr: drawbar_ready == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: A worker of {{ $labels.service }} is not ready. Its /readyz and its log say what it waits for.

      - alert: DrawbarFallingBehind
        expr: min_over_time(drawbar_lag_messages[5m]) > 1000
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} is {{ $value }} or more messages behind on partition {{ $labels.partition }}."

      - alert: DrawbarFeedSilent
        expr: sum(increase(drawbar_messages_total{service="balance"}[15m])) == 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: No event has come for 15 minutes, so the balance is out of date.

      - alert: DrawbarMessagesExpired
        # A worker may count these as it starts, before the first scrape; then there is no increase to see.
        expr: drawbar_expired_messages_total > 0 unless drawbar_expired_messages_total == drawbar_expired_messages_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: Messages expired before {{ $labels.service }} read them. Publish the regions again with --whole.

      - alert: DrawbarStateRebuilt
        expr: drawbar_rebuilds_total > 0 unless drawbar_rebuilds_total == drawbar_rebuilds_total offset 1h
        labels: {severity: warning}
        annotations:
          summary: Redis lost state of {{ $labels.service }}, which is rebuilt from Kafka. Check that Redis persists.

      - alert: DrawbarMessagesLost
        expr: drawbar_lost_messages_total > 0 unless drawbar_lost_messages_total == drawbar_lost_messages_total offset 1h
        labels: {severity: critical}
        annotations:
          summary: Kafka lost the end of a partition that {{ $labels.service }} reads. Send the last minutes' events again.

      - alert: DrawbarTopicsAtRisk
        expr: max(drawbar_topics_at_risk) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} topics could lose messages. Any worker's log says which, and why."

      - alert: DrawbarRegionSetAside
        expr: sum by (service) (drawbar_regions_set_aside) > 0
        labels: {severity: critical}
        annotations:
          summary: >-
            {{ $labels.service }} cannot open the state of a region, and does nothing for it. Its log names the region.
            Run `drawbar publish FOLDER --reset {{ $labels.service }}`.

      - alert: DrawbarWebhookReceiverGone
        expr: drawbar_webhooks_gone > 0
        labels: {severity: warning}
        annotations:
          summary: A receiver of webhooks answered 410. Take its address out, or mend it and restart the gateways.

      - alert: DrawbarWebhooksWaiting
        expr: min_over_time(drawbar_webhooks_waiting[10m]) > 0 and drawbar_webhooks_waiting >= drawbar_webhooks_waiting offset 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} webhooks are waiting. Past 20,000 for one address, the oldest are dropped."

      - alert: DrawbarAlertmanagerUnreachable
        expr: drawbar_alertmanagers_failing > 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: The gateway cannot tell an Alertmanager of shortages.

      - alert: DrawbarHistoryAway
        expr: max(drawbar_history_away) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: History's database is away. What expires from the topics before it is back will be missing from it.

      - alert: DrawbarHandlerFailing
        expr: increase(drawbar_handler_faults_total[15m]) > 0
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.service }} failed on a message. It is among the rejected, and the log has the traceback."

      - alert: DrawbarInputRejected
        expr: sum by (service) (increase(drawbar_rejected_total[15m])) > 10
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} cannot use some of its input. `drawbar rejected` lists it."

      - alert: DrawbarSolverFailing
        expr: sum by (service) (increase(drawbar_jobs_total{outcome="failed"}[30m])) > 2
        labels: {severity: warning}
        annotations:
          summary: The solver of {{ $labels.service }} keeps failing or running out of time.

      - alert: DrawbarBatchesSlow
        expr: histogram_quantile(0.99, sum by (service, le) (rate(drawbar_batch_seconds_bucket[10m]))) > 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.service }} takes over a second for a batch."
