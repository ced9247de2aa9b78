groups:
  - name: wherecast
    rules:
      - alert: WherecastHasNoLeader
        expr: absent(wherecast_leader == 1)
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No Wherecast operator leads, so no run starts or goes on.
          description: Look at the operator's pods and their logs.
      - alert: WherecastCannotReconcile
        expr: >-
          sum(rate(wherecast_reconciles_total{result="error"}[10m]))
          / sum(rate(wherecast_reconciles_total[10m])) > 0.2
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: Over a fifth of the Wherecast operator's reconciliations fail.
          description: Its log gives the API server's replies.
      - alert: WherecastRunsStalled
        expr: max(wherecast_runs{phase="Stalled"}) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "{{ $value }} runs cannot start their pods."
          description: "`kubectl get forecastruns --all-namespaces --output wide` says why."
      - alert: WherecastScheduleFailed
        expr: max by (namespace, schedule) (wherecast_schedule_condition{condition="Failed"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The schedule {{ $labels.namespace }}/{{ $labels.schedule }} is invalid, or its last run has failed.
          description: Its output still holds the last good forecast. Its condition `Failed` says what went wrong.
      - alert: WherecastInputIsStale
        expr: max by (namespace, schedule) (wherecast_schedule_condition{condition="StaleInput"}) == 1
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: No new data has reached the schedule {{ $labels.namespace }}/{{ $labels.schedule }}.
          description: Check whatever delivers its input, or raise `monitoring.staleAfter`.
      - alert: WherecastForecastIsDrifting
        expr: max by (namespace, schedule) (wherecast_schedule_condition{condition="Drifting"}) == 1
        for: 6h
        labels: {severity: info}
        annotations:
          summary: The errors of the schedule {{ $labels.namespace }}/{{ $labels.schedule }} are well above its backtest's.
          description: Unless `refit.onDrift` is off, its next run trains afresh. If this lasts, look at the data.
