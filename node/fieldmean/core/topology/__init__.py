"""The topology service: who is in the cluster, and who hears whom."""
