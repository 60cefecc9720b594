groups:
  - name: coredns
    rules:
      - alert: CoreDNSDown
        expr: up{job="coredns"} == 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} cannot be scraped" }
      - alert: CoreDNSManyFailures
        expr: sum by (instance) (rate(coredns_dns_responses_total{rcode="SERVFAIL"}[5m])) / sum by (instance) (rate(coredns_dns_responses_total[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} answers over 5% of queries with SERVFAIL" }
      - alert: CoreDNSSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(coredns_dns_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} takes over a second for 1% of queries" }
      - alert: CoreDNSNoHealthyUpstream
        expr: increase(coredns_forward_healthcheck_broken_total[5m]) > 0
        for: 2m
        labels: { severity: critical }
        annotations: { summary: "{{ $labels.instance }} finds all upstreams of a forward down" }
      - alert: CoreDNSReloadFailed
        expr: increase(coredns_reload_failed_total[15m]) > 0
        for: 0m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} kept its old Corefile, and its log says why" }
      - alert: CoreDNSExceptions
        expr: increase(coredns_panics_total[15m]) > 0
        for: 0m
        labels: { severity: warning }
        annotations: { summary: "{{ $labels.instance }} survived an exception, which is in its log" }
