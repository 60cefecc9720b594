rule_files: [alerts.yml]
tests:
  # A healthy server raises no alert.
  - interval: 1m
    input_series:
      - { series: 'up{job="coredns"}', values: 1+0x20 }
      - { series: 'coredns_dns_responses_total{rcode="SERVFAIL"}', values: 0+1x20 }
      - { series: 'coredns_dns_responses_total{rcode="NOERROR"}', values: 0+99x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="0.512"}', values: 0+100x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="1.024"}', values: 0+100x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="+Inf"}', values: 0+100x20 }
      - { series: "coredns_forward_healthcheck_broken_total", values: 0+0x20 }
      - { series: "coredns_reload_failed_total", values: 0+0x20 }
      - { series: "coredns_panics_total", values: 0+0x20 }
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: []
  # A server with every fault raises them all.
  - interval: 1m
    input_series:
      - { series: 'up{job="coredns"}', values: 0+0x20 }
      - { series: 'coredns_dns_responses_total{rcode="SERVFAIL"}', values: 0+10x20 }
      - { series: 'coredns_dns_responses_total{rcode="NOERROR"}', values: 0+90x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="0.512"}', values: 0+90x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="1.024"}', values: 0+90x20 }
      - { series: 'coredns_dns_request_duration_seconds_bucket{le="+Inf"}', values: 0+100x20 }
      - { series: "coredns_forward_healthcheck_broken_total", values: 0+1x20 }
      - { series: "coredns_reload_failed_total", values: 0+1x20 }
      - { series: "coredns_panics_total", values: 0+1x20 }
    promql_expr_test:
      - expr: count(ALERTS{alertstate="firing"})
        eval_time: 20m
        exp_samples: [{ labels: "{}", value: 6 }]
