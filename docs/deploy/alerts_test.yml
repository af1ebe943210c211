# promtool test rules alerts_test.yml
rule_files: [alerts.yml]
evaluation_interval: 5m

tests:
  - name: A quiet night fires nothing
    interval: 5m
    input_series:
      # By day there are four emergency calls in five minutes. In the last four hours there are none, and the
      # other traffic has fallen to a fiftieth. One call fails in that night.
      - series: 'paniscope_emergency_calls_total{instance="a"}'
        values: 0+8x288 2304x48
      - series: 'paniscope_ordinary_calls_total{instance="a",result="answered"}'
        values: 0+50000x288 14400000+1000x48
      - series: 'paniscope_emergency_outcomes_total{instance="a",outcome="answered",family="lte"}'
        values: 0+8x288 2304x48
      - series: 'paniscope_emergency_outcomes_total{instance="a",outcome="stalled",family="lte"}'
        values: 0x333 1x3
      - series: 'paniscope_one_way_hops{instance="a"}'
        values: 0x336
    alert_rule_test:
      - {eval_time: 25h, alertname: EmergencyCallsHaveStopped}
      - {eval_time: 28h, alertname: EmergencyCallsHaveStopped}
      - {eval_time: 28h, alertname: EmergencySuccessRatioIsLow}
      - {eval_time: 28h, alertname: TapIsOneWay}

  - name: Most callers get no help
    interval: 5m
    input_series:
      - series: 'paniscope_recent_callers{instance="a",helped="false"}'
        values: 8 34
      - series: 'paniscope_recent_callers{instance="a",helped="true"}'
        values: 40 20
    alert_rule_test:
      - {eval_time: 0m, alertname: CallersAreNotHelped}
      - eval_time: 5m
        alertname: CallersAreNotHelped
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "34 recent emergency callers at a have not been helped"
              description: "paniscope callers HISTORY -Y '!helped' lists them."

  - name: Emergency calls stop while other calls go on
    interval: 5m
    input_series:
      - series: 'paniscope_emergency_calls_total{instance="a"}'
        values: 0+8x288 2304x48
      - series: 'paniscope_ordinary_calls_total{instance="a",result="answered"}'
        values: 0+50000x337
    alert_rule_test:
      - eval_time: 25h
        alertname: EmergencyCallsHaveStopped
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "a has seen no emergency call in 30 minutes, although its other calls would bring thirty or more"

  - name: A site with one emergency call in two hours is not judged by another site's rate
    interval: 5m
    input_series:
      - series: 'paniscope_emergency_calls_total{instance="small"}'
        values: 0+0.04x288 11.52x48
      - series: 'paniscope_ordinary_calls_total{instance="small",result="answered"}'
        values: 0+50000x337
    alert_rule_test:
      - {eval_time: 26h, alertname: EmergencyCallsHaveStopped}

  - name: One call in four fails, and a tap loses a direction
    interval: 1m
    input_series:
      - series: 'paniscope_emergency_outcomes_total{instance="a",outcome="answered",family="lte"}'
        values: 0+3x60
      - series: 'paniscope_emergency_outcomes_total{instance="a",outcome="stalled",family="lte"}'
        values: 0+1x60
      - series: 'paniscope_one_way_hops{instance="b"}'
        values: 0x9 1x50
    alert_rule_test:
      - eval_time: 30m
        alertname: EmergencySuccessRatioIsLow
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "Only 75% of the emergency calls at a get through"
      - eval_time: 30m
        alertname: TapIsOneWay
        exp_alerts:
          - exp_labels: {severity: warning, fault: probe, instance: b}
            exp_annotations:
              summary: "The tap of b shows requests but no responses; check the mirror port, not the network"

  - name: An incident begins, and a tap has a gap
    interval: 1m
    input_series:
      - series: 'paniscope_incidents_ongoing{instance="a"}'
        values: 0x9 1x9
      - series: 'paniscope_health_events_total{instance="a",cause="capture_gaps"}'
        values: 0x9 1x9
    alert_rule_test:
      - {eval_time: 5m, alertname: EmergencyIncident}
      - {eval_time: 5m, alertname: TapHasAGap}
      - eval_time: 12m
        alertname: EmergencyIncident
        exp_alerts:
          - exp_labels: {severity: critical, instance: a}
            exp_annotations:
              summary: "Emergency calls with something in common go wrong at a"
              description: "The monitor's line of type incident names the next hop, area, access type or handset."
      - eval_time: 12m
        alertname: TapHasAGap
        exp_alerts:
          - exp_labels: {severity: warning, fault: probe, instance: a, cause: capture_gaps}
            exp_annotations:
              summary: "a has had a time without any packet; either the tap or the whole network was down"

  - name: The history drops rows
    interval: 5m
    input_series:
      - series: 'paniscope_history_dropped_total{instance="a"}'
        values: 0x12 7x12
    alert_rule_test:
      - {eval_time: 60m, alertname: HistoryLosesRows}
      - eval_time: 65m
        alertname: HistoryLosesRows
        exp_alerts:
          - exp_labels: {severity: warning, instance: a}
            exp_annotations:
              summary: "a cannot write its history, so calls will be missing from it"
