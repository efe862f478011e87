"""What every process needs: logging, tasks and optional dependencies."""
