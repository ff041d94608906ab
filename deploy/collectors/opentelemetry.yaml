# Sends a host's metrics to the topic `metrics`, with the collector's contrib distribution.
# If a host has several resources, as with the `process` scraper, add --rekey to `run`.
receivers:
  hostmetrics:
    collection_interval: 30s
    scrapers: {cpu: {}, memory: {}, disk: {}, load: {}, network: {}}
processors:
  resourcedetection:
    detectors: [system]  # Adds host.name, which names the entity.
exporters:
  kafka:
    brokers: [localhost:9092]
    partition_metrics_by_resource_attributes: true
    metrics:
      topic: metrics
      encoding: otlp_json
service:
  pipelines:
    metrics:
      receivers: [hostmetrics]
      processors: [resourcedetection]
      exporters: [kafka]
