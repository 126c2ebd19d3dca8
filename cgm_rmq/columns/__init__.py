"""The Column type, the validation and conversion of callers' arguments, and exact comparison across dtypes."""
