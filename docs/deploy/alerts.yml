groups:
  - name: paniscope
    rules:
      - alert: EmergencySuccessRatioIsLow
        expr: |
          sum by (instance) (increase(paniscope_emergency_outcomes_total{outcome="answered"}[15m]))
            / sum by (instance) (increase(paniscope_emergency_outcomes_total{outcome=~"answered|rejected|stalled"}[15m])) < 0.9
          and sum by (instance) (increase(paniscope_emergency_outcomes_total{outcome=~"rejected|stalled"}[15m])) >= 5
        labels:
          severity: critical
        annotations:
          summary: "Only {{ $value | humanizePercentage }} of the emergency calls at {{ $labels.instance }} get through"

      - alert: EmergencyIncident
        expr: paniscope_incidents_ongoing > 0
        labels:
          severity: critical
        annotations:
          summary: "Emergency calls with something in common go wrong at {{ $labels.instance }}"
          description: "The monitor's line of type incident names the next hop, area, access type or handset."

      # Some callers always hang up at once. When nobody picks up, most of them do.
      - alert: CallersAreNotHelped
        expr: |
          sum by (instance) (paniscope_recent_callers{helped="false"}) >= 5
          and sum by (instance) (paniscope_recent_callers{helped="false"}) > sum by (instance) (paniscope_recent_callers{helped="true"})
        labels:
          severity: critical
        annotations:
          summary: "{{ $value }} recent emergency callers at {{ $labels.instance }} have not been helped"
          description: "paniscope callers HISTORY -Y '!helped' lists them."

      # The site's emergency calls per ordinary call over the last day, times the ordinary calls of the last half hour, is how
      # many calls to expect. Thirty leaves room for a night, when that ratio is another.
      - alert: EmergencyCallsHaveStopped
        expr: |
          sum by (instance) (increase(paniscope_emergency_calls_total[30m])) == 0
          and sum by (instance) (increase(paniscope_emergency_calls_total[1d] offset 30m))
            / sum by (instance) (increase(paniscope_ordinary_calls_total[1d] offset 30m))
            * sum by (instance) (increase(paniscope_ordinary_calls_total[30m])) >= 30
        labels:
          severity: critical
        annotations:
          summary: "{{ $labels.instance }} has seen no emergency call in 30 minutes, although its other calls would bring thirty or more"

      - alert: TapHasAGap
        expr: increase(paniscope_health_events_total{cause="capture_gaps"}[10m]) > 0
        labels:
          severity: warning
          fault: probe
        annotations:
          summary: "{{ $labels.instance }} has had a time without any packet; either the tap or the whole network was down"

      - alert: TapIsOneWay
        expr: paniscope_one_way_hops > 0
        for: 5m
        labels:
          severity: warning
          fault: probe
        annotations:
          summary: "The tap of {{ $labels.instance }} shows requests but no responses; check the mirror port, not the network"

      - alert: EmergencyCallFailed
        expr: sum by (rule) (increase(paniscope_findings_total{rule=~"emergency-(no-location|rejected|unanswered|stalled|not-picked-up|cell-differs)|pcscf-dropped-location|lrf-(no-psap|not-redirect)"}[5m])) > 0
        labels:
          severity: critical
        annotations:
          summary: "An emergency call broke {{ $labels.rule }}"
          description: "The monitor's lines name the call, and its evidence directory has the packets."

      - alert: InterfaceIsDown
        expr: paniscope_interfaces_down > 0
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "An interface of the probe {{ $labels.instance }} is down, so it sees no calls there"

      - alert: OutputIsBlocked
        expr: paniscope_output_blocked_seconds > 30
        labels:
          severity: warning
        annotations:
          summary: "Nothing reads the monitor's {{ $labels.output }}; once 16 MiB wait, the rest is dropped"

      - alert: AccessTypeHasManyFindings
        expr: |
          sum by (access) (rate(paniscope_access_messages_with_findings_total[30m]))
            / sum by (access) (rate(paniscope_access_messages_total[30m])) > 0.05
          and sum by (access) (increase(paniscope_access_messages_total[30m])) > 100
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: "{{ $value | humanizePercentage }} of the messages on {{ $labels.access }} have findings"

      - alert: CellsAreMiscoded
        expr: sum by (access) (increase(paniscope_cell_checks_total{check="miscoded"}[30m])) > 10
        labels:
          severity: warning
        annotations:
          summary: "Senders on {{ $labels.access }} write their cell wrongly"
          description: "The monitor's cell-miscoded and cell-plmn-from-tai lines name the handset models."

      - alert: ProbeLostTheCore
        expr: rate(paniscope_core_messages_total[10m]) == 0 and increase(paniscope_core_messages_total[1d]) > 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} no longer sees the packet core, so cells go unchecked"

      - alert: ProbeCannotRead
        expr: sum by (instance, cause) (increase(paniscope_health_events_total{cause=~"tls_without_key|hep_rejected|undecoded_core"}[15m])) > 10
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} counts {{ $labels.cause }}"

      - alert: ProbeDown
        expr: up{job="paniscope"} == 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: "paniscope on {{ $labels.instance }} does not answer"

      - alert: ProbeSeesNoSip
        expr: sum by (instance) (rate(paniscope_ordinary_calls_total[10m])) == 0
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} sees no SIP; check the mirror port"

      - alert: ProbeDropsPackets
        expr: sum by (instance, cause) (increase(paniscope_health_events_total{cause=~".*_drops"}[5m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} has {{ $labels.cause }}, so messages may be missing"

      - alert: ProbeLosesOutput
        expr: increase(paniscope_output_dropped_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write its {{ $labels.output }}"

      - alert: HistoryLosesRows
        expr: increase(paniscope_history_dropped_total[10m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} cannot write its history, so calls will be missing from it"

      - alert: ProbeKeptOldConfiguration
        expr: increase(paniscope_config_reloads_total{result="failed"}[15m]) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.instance }} refused a new configuration; its log names the line"
