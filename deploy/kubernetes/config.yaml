# Credentials go in a Secret named islplan, as ISLPLAN_SERVICE__* variables: see docs/operations.md.
apiVersion: v1
kind: ConfigMap
metadata:
  name: islplan
  labels:
    app.kubernetes.io/name: islplan
data:
  islplan.toml: |
    preset = "beidou-paper"

    [schedule]
    window_s = 3600
    lead_s = 7200

    [service]
    bus = "kafka://kafka:9092"
    workers = true
