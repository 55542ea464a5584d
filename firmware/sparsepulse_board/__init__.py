"""The firmware: sensors, links and the sampling loop."""
