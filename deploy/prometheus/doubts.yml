# Alerts for where Drawbar runs well, but its picture of the railway may be wrong.
groups:
  - name: drawbar-doubts
    rules:
      - alert: DrawbarFeedMostlyRejected
        expr: sum(drawbar_doubts_feed_rejected) > 0
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: Most of a region's reports are rejected, so its balance is drifting. `drawbar rejected` says why.

      - alert: DrawbarTimetableEnding
        expr: sum(drawbar_doubts_timetable_ending) > 0
        labels: {severity: warning}
        annotations:
          summary: A region's timetable is about to run out. Publish the next one.

      - alert: DrawbarTimetableEnded
        expr: sum(drawbar_doubts_timetable_ended) > 0
        labels: {severity: critical}
        annotations:
          summary: A region's timetable has run out, so no shortage can be foreseen there. Publish the next one.

      - alert: DrawbarLedgerUnsure
        # A lost report raises such a doubt and a later one settles it. One that lasts needs a person.
        expr: sum(drawbar_doubts_counted_locomotive) + sum(drawbar_doubts_unseen_locomotive) > 0
        for: 12h
        labels: {severity: warning}
        annotations:
          summary: The ledger is unsure of {{ $value }} locomotives. Have the yards count, and use `drawbar tell count`.
