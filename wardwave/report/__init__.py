"""Self-contained HTML pages: a capture's report, and the parts that other pages share with it."""

from wardwave.report._builder import ReportBuilder

__all__ = ["ReportBuilder"]
