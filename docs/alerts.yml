# Prometheus alerts for `hugepages metrics --pid PID`. Add this file to `rule_files`.
groups:
  - name: hugepages
    rules:
      - alert: HugePageCoverageLow
        # A small process has little that could be huge, so it is left out.
        expr: hugepages_process_coverage_ratio < 0.5 and hugepages_process_resident_bytes > 256 * 1024 * 1024
        for: 15m
        annotations:
          summary: '{{ $labels.name }} has only {{ $value | humanizePercentage }} of its memory on huge pages.'
          description: Run `hugepages doctor {{ $labels.pid }}` on the host for the reason.
      - alert: HugePageCoverageUnknown
        expr: absent(hugepages_process_coverage_ratio)
        for: 15m
        annotations:
          summary: No process reports its huge pages.
