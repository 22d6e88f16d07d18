"""The benchmark's parts: its data, races against peers, solo measurements, and the report."""
