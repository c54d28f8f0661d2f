# Each alert is silent for ten healthy minutes, and firing after ten faulty ones.
rule_files: [alerts.yml]
evaluation_interval: 15s

tests:
  - interval: 15s
    input_series:
      - {series: 'up{job="mayday",instance="a"}', values: 1x39 0x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayDown}
      - eval_time: 19m30s
        alertname: MaydayDown
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No node answers, so emergency calls may be failing
              runbook: docs/runbook.md#maydaydown
  - interval: 15s
    input_series:
      - {series: 'up{job="mayday",instance="a"}', values: 1x39 0x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayNodeDown}
      - eval_time: 19m30s
        alertname: MaydayNodeDown
        exp_alerts:
          - exp_labels: {severity: warning, job: mayday, instance: a}
            exp_annotations:
              summary: A node does not answer
              runbook: docs/runbook.md#maydaynodedown
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="psap-unreachable",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayPsapUnreachable}
      - eval_time: 19m30s
        alertname: MaydayPsapUnreachable
        exp_alerts:
          - exp_labels: {severity: critical, alarm: psap-unreachable, instance: a}
            exp_annotations:
              summary: Every PSAP for a live case has failed
              runbook: docs/runbook.md#maydaypsapunreachable
  - interval: 15s
    input_series:
      - {series: 'mayday_calls_refused_total{instance="a"}', values: 0x39 1+1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayCallsRefused}
      - eval_time: 19m30s
        alertname: MaydayCallsRefused
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: A node that is full has turned emergencies away
              runbook: docs/runbook.md#maydaycallsrefused
  - interval: 15s
    input_series:
      - {series: 'mayday_calls{instance="a"}', values: 80x39 81x40}
      - {series: 'mayday_calls_limit{instance="a"}', values: 100x80}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayNearCapacity}
      - eval_time: 19m30s
        alertname: MaydayNearCapacity
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: A node is above 80% of its calls
              runbook: docs/runbook.md#maydaynearcapacity
  - interval: 15s
    input_series:
      - {series: 'mayday_queue_longest_wait_seconds{instance="a"}', values: 60x39 75x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayQueueWaiting}
      - eval_time: 19m30s
        alertname: MaydayQueueWaiting
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A case has waited over a minute for an advisor
              runbook: docs/runbook.md#maydayqueuewaiting
  - interval: 15s
    input_series:
      - {series: 'mayday_time_to_psap_seconds_bucket{le="5",trigger="automatic"}', values: 0+10x39 390+0x40}
      - {series: 'mayday_time_to_psap_seconds_bucket{le="60",trigger="automatic"}', values: 0+10x80}
      - {series: 'mayday_time_to_psap_seconds_bucket{le="+Inf",trigger="automatic"}', values: 0+10x80}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydaySlowToPsap}
      - eval_time: 19m30s
        alertname: MaydaySlowToPsap
        exp_alerts:
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: Crashes take over 15 s to reach a PSAP
              runbook: docs/runbook.md#maydayslowtopsap
  - interval: 15s
    input_series:
      - {series: 'mayday_psap_fallbacks_total{instance="a"}', values: 0x39 1+1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayFallbacks}
      - eval_time: 19m30s
        alertname: MaydayFallbacks
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: Calls are going to fallback PSAPs
              runbook: docs/runbook.md#maydayfallbacks
  - interval: 15s
    input_series:
      - {series: 'mayday_psaps_down{instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayPsapDown}
      - eval_time: 19m30s
        alertname: MaydayPsapDown
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A PSAP does not answer probes
              runbook: docs/runbook.md#maydaypsapdown
  - interval: 15s
    input_series:
      - {series: 'mayday_psap_acks_total{data="rejected",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayPsapRejectsData}
      - eval_time: 19m30s
        alertname: MaydayPsapRejectsData
        exp_alerts:
          - exp_labels: {severity: warning}
            exp_annotations:
              summary: A PSAP could not read the crash data
              runbook: docs/runbook.md#maydaypsaprejectsdata
  - interval: 15s
    input_series:
      - {series: 'mayday_audio_loss_ratio_bucket{le="0.05",role="psap"}', values: 0+10x39 390+0x40}
      - {series: 'mayday_audio_loss_ratio_bucket{le="0.2",role="psap"}', values: 0+10x80}
      - {series: 'mayday_audio_loss_ratio_bucket{le="+Inf",role="psap"}', values: 0+10x80}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayPoorAudio}
      - eval_time: 19m30s
        alertname: MaydayPoorAudio
        exp_alerts:
          - exp_labels: {severity: warning, role: psap}
            exp_annotations:
              summary: Half of the audio reports show over 5% loss
              runbook: docs/runbook.md#maydaypooraudio
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="database-away",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayDatabaseAway}
      - eval_time: 19m30s
        alertname: MaydayDatabaseAway
        exp_alerts:
          - exp_labels: {severity: warning, alarm: database-away, instance: a}
            exp_annotations:
              summary: A node writes to its spool, and not to the database
              runbook: docs/runbook.md#maydaydatabaseaway
  - interval: 15s
    input_series:
      - {series: 'mayday_spool_bytes{instance="a"}', values: 1000x39 300000000x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydaySpoolGrowing}
      - eval_time: 19m30s
        alertname: MaydaySpoolGrowing
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: A node's spool holds over 256 MiB
              runbook: docs/runbook.md#maydayspoolgrowing
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="data-not-kept",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayDataNotKept}
      - eval_time: 19m30s
        alertname: MaydayDataNotKept
        exp_alerts:
          - exp_labels: {severity: critical, alarm: data-not-kept, instance: a}
            exp_annotations:
              summary: Neither the database nor the spool takes a node's writes
              runbook: docs/runbook.md#maydaydatanotkept
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="archive-not-kept",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayArchiveNotKept}
      - eval_time: 19m30s
        alertname: MaydayArchiveNotKept
        exp_alerts:
          - exp_labels: {severity: warning, alarm: archive-not-kept, instance: a}
            exp_annotations:
              summary: A node is losing recordings or SIP messages
              runbook: docs/runbook.md#maydayarchivenotkept
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="spool-damaged",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydaySpoolDamaged}
      - eval_time: 19m30s
        alertname: MaydaySpoolDamaged
        exp_alerts:
          - exp_labels: {severity: warning, alarm: spool-damaged, instance: a}
            exp_annotations:
              summary: A record was set aside from a spool
              runbook: docs/runbook.md#maydayspooldamaged
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="redis-away",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayRedisAway}
      - eval_time: 19m30s
        alertname: MaydayRedisAway
        exp_alerts:
          - exp_labels: {severity: critical, alarm: redis-away, instance: a}
            exp_annotations:
              summary: A node has no Redis, so its calls can't fail over
              runbook: docs/runbook.md#maydayredisaway
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="snapshot-unreadable",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydaySnapshotUnreadable}
      - eval_time: 19m30s
        alertname: MaydaySnapshotUnreadable
        exp_alerts:
          - exp_labels: {severity: critical, alarm: snapshot-unreadable, instance: a}
            exp_annotations:
              summary: A live case could not be restored
              runbook: docs/runbook.md#maydaysnapshotunreadable
  - interval: 15s
    input_series:
      - {series: 'mayday_alarm{alarm="directory-refused",instance="a"}', values: 0x39 1x40}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayReloadRefused}
      - eval_time: 19m30s
        alertname: MaydayReloadRefused
        exp_alerts:
          - exp_labels: {severity: warning, alarm: directory-refused, instance: a}
            exp_annotations:
              summary: A changed file is faulty, and the old one is in use
              runbook: docs/runbook.md#maydayreloadrefused
  - interval: 15s
    input_series:
      - {series: 'mayday_certificate_expiry_timestamp_seconds{key="sip",instance="a"}', values: 1210200x80}
    alert_rule_test:
      - {eval_time: 9m30s, alertname: MaydayCertificateExpiring}
      - eval_time: 19m30s
        alertname: MaydayCertificateExpiring
        exp_alerts:
          - exp_labels: {severity: warning, key: sip, instance: a}
            exp_annotations:
              summary: A certificate expires within 14 days
              runbook: docs/runbook.md#maydaycertificateexpiring
