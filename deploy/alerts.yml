# Prometheus rules for receivers scraped under the job name "streamcs".
groups:
  - name: streamcs
    rules:
      - alert: StreamcsUnreachable
        expr: up{job="streamcs"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer; see journalctl -u 'streamcs@*'"
      - alert: StreamcsRadioDown
        expr: streamcs_radio_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "The radio of {{ $labels.instance }} sends no samples; /healthz says why"
      - alert: StreamcsStalled
        expr: rate(streamcs_samples_processed_total[2m]) == 0 unless streamcs_radio_up == 0
        for: 3m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} puts out no samples"
      - alert: StreamcsNotRecording
        expr: streamcs_recording_up == 0
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} cannot write its recording; is the disk full?"
      - alert: StreamcsOverloaded
        expr: rate(streamcs_samples_dropped_total[5m]) / rate(streamcs_samples_in_total[5m]) > 0.001
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "{{ $labels.instance }} sheds samples; lower the sample rate or free the processor"
      - alert: StreamcsRadioOverflows
        expr: increase(streamcs_radio_overflows_total[15m]) > 5
        labels: {severity: warning}
        annotations:
          summary: "The driver of {{ $labels.instance }} loses samples; lower the rate or try another USB port"
      - alert: StreamcsRadioUnstable
        expr: increase(streamcs_radio_restarts_total[1h]) > 3 and streamcs_radio_up == 1
        labels: {severity: warning}
        annotations:
          summary: "The radio of {{ $labels.instance }} keeps failing; check its cable and power"
