image:
  repository: stream-clef
  # By default the chart's appVersion.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# The settings file, with the keys of docs/reference.md. Passwords belong in `secret`.
# A change restarts the pods, which keep what they have learned. Helm sorts the patterns under
# `features` by name, so do not rely on their order.
settings:
  brokers: [kafka:9092]
  topic: metrics
  alerts_topic: alerts
  problems_topic: problems
  log_format: json

# A Secret of yours, whose keys become variables, such as STREAM_CLEF_SASL_PASSWORD.
# The key STREAM_CLEF_FEEDBACK_TOKEN turns on feedback: see docs/feedback.md.
secret: ""

# Runs `watch` in place of the workers: one pod and a volume, and no Kafka. It needs
# settings.prometheus, and pages through settings.alertmanager or settings.webhook.
watch:
  enabled: false
  resources:
    requests: {cpu: 200m, memory: 4Gi}
    limits: {memory: 4Gi}
  # SQLite needs a block volume, not NFS. By default the cluster's own class.
  storageClass: ""
  storage: 10Gi

# Use up to one worker for each partition. A further one stands by.
replicas: 2
resources:
  requests: {cpu: 500m, memory: 2Gi}
  limits: {memory: 2Gi}

# Runs `send --follow`, which feeds the topic from settings.prometheus and settings.query.
follow:
  enabled: false
  resources:
    requests: {cpu: 100m, memory: 512Mi}
    limits: {memory: 512Mi}

disruptionBudget:
  enabled: true

# These two need the Prometheus Operator. `auto` makes them if the cluster has it.
# Give them the labels by which your Prometheus selects, such as `release: kube-prometheus-stack`.
serviceMonitor:
  enabled: auto
  labels: {}
  # The rules need a scrape at least every 30 s.
  interval: 15s
# With several releases in one cluster, enable this in only one.
prometheusRule:
  enabled: auto
  labels: {}

# For certificates and password files.
volumes: []
volumeMounts: []

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}
