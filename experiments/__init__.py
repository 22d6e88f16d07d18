"""The studies of the paper: config → problem → lariat → tables → figure and verdicts."""
