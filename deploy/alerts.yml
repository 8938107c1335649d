# Prometheus rules, for a job named infocard that scrapes each node's management_listen.
groups:
  - name: infocard
    rules:
      - alert: InfocardNodeDown
        expr: up{job="infocard"} == 0
        for: 2m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} does not answer."}
      - alert: InfocardDatabaseAway
        expr: infocard_database_up == 0
        for: 1m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} cannot reach its database, and issues no token."}
      - alert: InfocardServerFaults
        expr: sum by (instance) (rate(infocard_faults_total{fault="EndpointUnavailable"}[5m])) > 0
        for: 10m
        labels: {severity: critical}
        annotations: {summary: "{{ $labels.instance }} is failing requests. Look at its log, its disk and its HSM."}
      - alert: InfocardSlow
        expr: histogram_quantile(0.99, sum by (instance, le) (rate(infocard_request_duration_seconds_bucket[5m]))) > 1
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "One request in a hundred takes over a second on {{ $labels.instance }}."}
      - alert: InfocardOverloaded
        expr: rate(infocard_turned_away_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "{{ $labels.instance }} is turning away {{ $labels.limit }}."}
      - alert: InfocardPasswordQueueFilling
        expr: infocard_password_queue / infocard_password_queue_capacity > 0.8
        for: 5m
        labels: {severity: warning}
        annotations: {summary: "Passwords are queueing on {{ $labels.instance }}."}
      - alert: InfocardPasswordGuessing
        expr: sum(rate(infocard_faults_total{fault="FailedAuthentication"}[5m])) > 5
        for: 10m
        labels: {severity: warning}
        annotations: {summary: "Many credentials are refused. See: infocard audit --event refusal"}
      - alert: InfocardCertificateExpiring
        expr: infocard_expiry_timestamp_seconds{of!="crl"} - time() < 21 * 86400
        labels: {severity: warning}
        annotations: {summary: "The {{ $labels.of }} certificate expires in {{ $value | humanizeDuration }}."}
      - alert: InfocardCrlGoingStale
        expr: infocard_expiry_timestamp_seconds{of="crl"} - time() < 4 * 3600
        labels: {severity: critical}
        annotations: {summary: "A CRL on {{ $labels.instance }} goes stale, and its authority's users will be refused."}
