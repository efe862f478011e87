"""Sensors learn the average of all their readings from a few neighbours."""

from fieldmean.api import Estimate, Node
from fieldmean.core.errors import FieldmeanError
from fieldmean.core.messages import Summary

__all__ = ["Estimate", "FieldmeanError", "Node", "Summary"]
