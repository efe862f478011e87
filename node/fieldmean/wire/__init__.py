"""What travels over MQTT: topic names and validated JSON."""
