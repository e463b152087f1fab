"""Assessments from numbers, with no maps: `balmap calc` and `balmap setback`."""
