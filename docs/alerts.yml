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
      - alert: SignerUnavailable
        # The counters also show a key that fails now and then, or that only one log uses.
        expr: >
          sum without (kind) (treewitness_problems{kind="signer_unavailable"}) > 0
          or sum without (code) (rate(treewitness_refusals_total{code="signer_unavailable"}[2m])) > 0
          or sum without (code) (rate(treewitness_poll_failures_total{code="signer_unavailable"}[2m])) > 0
        for: 5m
        labels: { severity: page }
        annotations:
          { summary: "The signer, or a key in ssh-agent, does not sign. See `treewitness status`." }
      - alert: NothingCosigned
        # With replicas of which one may idle, also sum without (instance).
        expr: sum without (protocol) (rate(treewitness_cosignatures_total[5m])) == 0 and treewitness_logs > 0
        for: 55m
        labels: { severity: page }
        annotations: { summary: Nothing has been cosigned for an hour. }
      - alert: PersonNeeded
        # Every kind of problem that no other rule reports for as long as it lasts.
        expr: treewitness_problems{kind=~"commit_failed|signer_behind|forked|list_too_long|pin_ahead|list_differs|poll_failed|new_shard"} > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "The problem {{ $labels.kind }} has lasted. See `treewitness status`." }
      - alert: HeadForgotten
        expr: increase(treewitness_forgotten_heads_total[1h]) > 0
        labels: { severity: page }
        annotations: { summary: We were shown our own cosignature on a head that the store lacked. }
      - alert: ClockWentBack
        expr: increase(treewitness_clock_steps_total[1h]) > 0
        labels: { severity: ticket }
        annotations: { summary: The clock went back by more than a minute. }
      - alert: LogMisbehaved
        expr: increase(treewitness_forks_total[1d]) > 0 or treewitness_evidence_records > min_over_time(treewitness_evidence_records[1d])
        labels: { severity: page }
        annotations: { summary: There is new evidence against a log. See the status page. }
      - alert: BastionDisconnected
        expr: treewitness_bastion_connected == 0
        for: 5m
        labels: { severity: page }
        annotations: { summary: "No connection to {{ $labels.bastion }}." }
      - alert: LogStalled
        # Only a log that has stall_after can stall.
        expr: treewitness_log_condition{condition="stalled"} == 1
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "The tree of {{ $labels.log }} has stopped growing." }
      - alert: LogLagging
        expr: avg_over_time(treewitness_log_condition{condition="lagging"}[30m]) > 0.9
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.log }} keeps serving an older head than ours." }
      - alert: LogHeadStale
        # Raise this for logs that seldom push.
        expr: treewitness_log_head_age_seconds > 3600
        for: 5m
        labels: { severity: ticket }
        annotations: { summary: "Nothing cosigned for {{ $labels.log }} in an hour." }
      - alert: HeadsRefused
        # Left out: lag, and what any client sends in the normal course. A stranger can still set this off.
        expr: rate(treewitness_refusals_total{code=~"bad_signature|too_old|from_future|bad_empty_root|root_mismatch|bad_proof|pin_ahead|key_bound"}[5m]) > 0
        for: 15m
        labels: { severity: ticket }
        annotations:
          { summary: "Heads keep being refused with {{ $labels.code }}. See `treewitness status`." }
      - alert: PeerDisagrees
        expr: treewitness_peer_logs{result="disagrees"} > 0
        labels: { severity: page }
        annotations: { summary: "A split view: {{ $labels.peer }} holds another history of a log." }
      - alert: PeerDown
        expr: treewitness_peer_up == 0
        for: 1h
        labels: { severity: ticket }
        annotations: { summary: "{{ $labels.peer }} does not answer." }
      - alert: PeerNeverAgrees
        expr: max_over_time(treewitness_peer_logs{result="agrees"}[1h]) == 0
        for: 6h
        labels: { severity: ticket }
        annotations:
          { summary: "No head of {{ $labels.peer }} is proven to agree with ours. Check its url and vkey." }
      - alert: NotifyFailing
        expr: rate(treewitness_notify_failures_total[15m]) > 0
        for: 30m
        labels: { severity: ticket }
        annotations: { summary: Notices do not reach the notify URL. }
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
      - alert: KeyTooSlow
        expr: rate(treewitness_refusals_total{code="signer_busy"}[5m]) > 0
        for: 15m
        labels: { severity: ticket }
        annotations: { summary: "The key in ssh-agent signs more slowly than logs ask, so some get 503." }
      - alert: ReloadFailed
        expr: treewitness_reload_failed == 1
        labels: { severity: ticket }
        annotations: { summary: "The config on disk is bad, and the next start will fail." }
