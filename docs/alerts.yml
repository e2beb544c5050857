# Prometheus rules for a scrape job named "treewitness".
groups:
  - name: treewitness
    rules:
      - alert: WitnessDown
        expr: up{job="treewitness"} == 0
        for: 2m
        labels: { severity: page }
        annotations: { summary: The witness does not answer. }
      - alert: WitnessCannotCosign
        expr: treewitness_healthy == 0
        for: 1m
        labels: { severity: page }
        annotations: { summary: The store or the signer has failed. /healthz says why. }
      - alert: HeadForgotten
        expr: increase(treewitness_forgotten_heads_total[1h]) > 0
        labels: { severity: page }
        annotations: { summary: We were shown our own cosignature on a head that the store lacked. }
      - alert: ClockWentBack
        expr: increase(treewitness_clock_steps_total[1h]) > 0
        labels: { severity: ticket }
        annotations: { summary: The clock went back by more than a minute. }
      - alert: LogMisbehaved
        expr: treewitness_evidence_records > min_over_time(treewitness_evidence_records[1d])
        labels: { severity: page }
        annotations: { summary: There is new evidence against a log. See the status page. }
      - alert: BastionDisconnected
        expr: treewitness_bastion_connected == 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "No connection to {{ $labels.bastion }}." }
      - alert: LogHeadStale
        # Raise this for tiled logs that seldom publish.
        expr: treewitness_log_head_age_seconds > 3600
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "Nothing cosigned for {{ $labels.log }} in an hour." }
      - alert: DeliveryFailing
        expr: sum without (code) (rate(treewitness_delivery_failures_total[5m])) > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "A log does not take our cosignatures. See `treewitness status`." }
      - alert: LogListFailing
        expr: rate(treewitness_list_failures_total[5m]) > 0
        for: 6h
        labels: { severity: ticket }
        annotations: { summary: A log list cannot be read. }
      - alert: CommitsSlow
        expr: histogram_quantile(0.99, rate(treewitness_commit_seconds_bucket[5m])) > 0.3
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: The store is slow to sync. }
      - alert: ReloadFailed
        expr: treewitness_reload_failed == 1
        labels: { severity: ticket }
        annotations: { summary: "The config on disk is bad, and the next start will fail." }
