# Prometheus alert rules for sx_image_metrics. Add this file to rule_files.
groups:
  - name: sx_image
    rules:
      - alert: SxImageBusy
        expr: |
          sum by (instance) (rate(sx_image_requests_total{status="busy"}[5m]))
            / sum by (instance) (rate(sx_image_requests_total[5m])) > 0.01
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 1% of image requests find the queue full or run out of time.

      - alert: SxImageOriginErrors
        expr: |
          sum by (instance) (rate(sx_image_requests_total{status="origin-error"}[5m]))
            / sum by (instance) (rate(sx_image_requests_total[5m])) > 0.05
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: More than 5% of image requests fail at their origin.

      - alert: SxImageCacheUnwritable
        expr: rate(sx_image_not_stored_total{reason="write-failed"}[10m]) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Results cannot be stored. The disk is full, or the cache's folder is not writable.

      - alert: SxImageBacklogFull
        expr: rate(sx_image_not_stored_total{reason="backlog-full"}[10m]) > 0
        for: 1h
        labels: {severity: info}
        annotations:
          summary: New images have been coming faster than they can be converted for an hour.
