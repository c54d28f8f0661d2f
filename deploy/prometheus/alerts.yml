# They expect the nodes to be scraped as job="mayday".
groups:
  - name: mayday
    rules:
      - alert: MaydayDown
        expr: absent(up{job="mayday"} == 1)
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: No node answers, so emergency calls may be failing
          runbook: docs/runbook.md#maydaydown
      - alert: MaydayNodeDown
        expr: up{job="mayday"} == 0
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: A node does not answer
          runbook: docs/runbook.md#maydaynodedown
      - alert: MaydayPsapUnreachable
        expr: mayday_alarm{alarm="psap-unreachable"} == 1
        labels: {severity: critical}
        annotations:
          summary: Every PSAP for a live case has failed
          runbook: docs/runbook.md#maydaypsapunreachable
      - alert: MaydayCallsRefused
        expr: increase(mayday_calls_refused_total[5m]) > 0
        labels: {severity: critical}
        annotations:
          summary: A node that is full has turned emergencies away
          runbook: docs/runbook.md#maydaycallsrefused
      - alert: MaydayNearCapacity
        expr: mayday_calls / mayday_calls_limit > 0.8
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A node is above 80% of its calls
          runbook: docs/runbook.md#maydaynearcapacity
      - alert: MaydayQueueWaiting
        expr: max(mayday_queue_longest_wait_seconds) > 60
        labels: {severity: warning}
        annotations:
          summary: A case has waited over a minute for an advisor
          runbook: docs/runbook.md#maydayqueuewaiting
      - alert: MaydaySlowToPsap
        expr: histogram_quantile(0.95, sum by (le) (rate(mayday_time_to_psap_seconds_bucket{trigger="automatic"}[5m]))) > 15
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: Crashes take over 15 s to reach a PSAP
          runbook: docs/runbook.md#maydayslowtopsap
      - alert: MaydayFallbacks
        expr: sum(increase(mayday_psap_fallbacks_total[10m])) > 2
        labels: {severity: warning}
        annotations:
          summary: Calls are going to fallback PSAPs
          runbook: docs/runbook.md#maydayfallbacks
      - alert: MaydayPsapDown
        expr: max(mayday_psaps_down) > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: A PSAP does not answer probes
          runbook: docs/runbook.md#maydaypsapdown
      - alert: MaydayPsapRejectsData
        expr: sum(increase(mayday_psap_acks_total{data="rejected"}[15m])) > 0
        labels: {severity: warning}
        annotations:
          summary: A PSAP could not read the crash data
          runbook: docs/runbook.md#maydaypsaprejectsdata
      - alert: MaydayPoorAudio
        expr: histogram_quantile(0.5, sum by (le, role) (rate(mayday_audio_loss_ratio_bucket[5m]))) > 0.05
        for: 2m
        labels: {severity: warning}
        annotations:
          summary: Half of the audio reports show over 5% loss
          runbook: docs/runbook.md#maydaypooraudio
      - alert: MaydayDatabaseAway
        expr: mayday_alarm{alarm="database-away"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A node writes to its spool, and not to the database
          runbook: docs/runbook.md#maydaydatabaseaway
      - alert: MaydaySpoolGrowing
        expr: mayday_spool_bytes > 256 * 1024 * 1024
        labels: {severity: critical}
        annotations:
          summary: A node's spool holds over 256 MiB
          runbook: docs/runbook.md#maydayspoolgrowing
      - alert: MaydayDataNotKept
        expr: mayday_alarm{alarm=~"data-not-kept|audit-not-kept"} == 1
        labels: {severity: critical}
        annotations:
          summary: Neither the database nor the spool takes a node's writes
          runbook: docs/runbook.md#maydaydatanotkept
      - alert: MaydayArchiveNotKept
        expr: mayday_alarm{alarm="archive-not-kept"} == 1
        labels: {severity: warning}
        annotations:
          summary: A node is losing recordings or SIP messages
          runbook: docs/runbook.md#maydayarchivenotkept
      - alert: MaydaySpoolDamaged
        expr: mayday_alarm{alarm="spool-damaged"} == 1
        labels: {severity: warning}
        annotations:
          summary: A record was set aside from a spool
          runbook: docs/runbook.md#maydayspooldamaged
      - alert: MaydayRedisAway
        expr: mayday_alarm{alarm="redis-away"} == 1
        for: 30s
        labels: {severity: critical}
        annotations:
          summary: A node has no Redis, so its calls can't fail over
          runbook: docs/runbook.md#maydayredisaway
      - alert: MaydaySnapshotUnreadable
        expr: mayday_alarm{alarm="snapshot-unreadable"} == 1
        labels: {severity: critical}
        annotations:
          summary: A live case could not be restored
          runbook: docs/runbook.md#maydaysnapshotunreadable
      - alert: MaydayReloadRefused
        expr: mayday_alarm{alarm=~"directory-refused|certificate-refused"} == 1
        for: 1m
        labels: {severity: warning}
        annotations:
          summary: A changed file is faulty, and the old one is in use
          runbook: docs/runbook.md#maydayreloadrefused
      - alert: MaydayCertificateExpiring
        expr: mayday_certificate_expiry_timestamp_seconds - time() < 14 * 86400
        labels: {severity: warning}
        annotations:
          summary: A certificate expires within 14 days
          runbook: docs/runbook.md#maydaycertificateexpiring
