"""Screens, speakers and workers for `readout.ports`: real ones, and simulated ones."""

from readout_drivers.devices import open_devices

__all__ = ["open_devices"]
