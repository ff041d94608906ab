"""Takes feedback over HTTP, and keeps it. Only `topic.py` needs Kafka."""
