"""Views of the dashboard: web page, terminal, metrics, Home Assistant."""
