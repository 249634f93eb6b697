"""The `readout` command: where the runtime and the drivers are put together."""
