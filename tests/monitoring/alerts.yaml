# `promtool test rules` plays these series to the chart's alerts.
rule_files: [../../charts/wherecast/monitoring/alerts.yaml]
tests:
  - name: A healthy operator with a standby, and a short stall, raise nothing.
    interval: 1m
    input_series:
      - {series: 'wherecast_leader{pod="a"}', values: 1x60}
      - {series: 'wherecast_leader{pod="b"}', values: 0x60}
      - {series: 'wherecast_runs{phase="Stalled"}', values: 0x20 3x9 0x30}
      - {series: 'wherecast_reconciles_total{result="ok"}', values: 0+20x60}
      - {series: 'wherecast_reconciles_total{result="error"}', values: 0+1x60}
      - {series: 'wherecast_schedule_condition{namespace="maps",schedule="bikes",condition="Failed"}', values: 0x60}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[1h])', eval_time: 1h, exp_samples: []}
  - name: Each trouble that lasts raises its alert.
    interval: 1m
    input_series:
      - {series: 'wherecast_leader{pod="a"}', values: 0x420}
      - {series: 'wherecast_runs{phase="Stalled"}', values: 2x420}
      - {series: 'wherecast_reconciles_total{result="error"}', values: 0+5x420}
      - {series: 'wherecast_schedule_condition{namespace="maps",schedule="bikes",condition="Failed"}', values: 1x420}
      - {series: 'wherecast_schedule_condition{namespace="maps",schedule="cabs",condition="StaleInput"}', values: 1x420}
      - {series: 'wherecast_schedule_condition{namespace="maps",schedule="feet",condition="Drifting"}', values: 1x420}
    promql_expr_test:
      - expr: count by (alertname, schedule) (ALERTS{alertstate="firing"})
        eval_time: 7h
        exp_samples:
          - {labels: '{alertname="WherecastHasNoLeader"}', value: 1}
          - {labels: '{alertname="WherecastCannotReconcile"}', value: 1}
          - {labels: '{alertname="WherecastRunsStalled"}', value: 1}
          - {labels: '{alertname="WherecastScheduleFailed",schedule="bikes"}', value: 1}
          - {labels: '{alertname="WherecastInputIsStale",schedule="cabs"}', value: 1}
          - {labels: '{alertname="WherecastForecastIsDrifting",schedule="feet"}', value: 1}
