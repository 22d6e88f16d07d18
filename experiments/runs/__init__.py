"""The machinery of a run: settings, running, sweeps, storage, reports and publishing."""
