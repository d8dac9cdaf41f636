"""What is uncertain and what was observed: the terms of calibration and sensitivity analysis."""
