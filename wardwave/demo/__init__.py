"""A simulated ward on loopback, through the real services."""

from wardwave.demo._run import run_demo

__all__ = ["run_demo"]
