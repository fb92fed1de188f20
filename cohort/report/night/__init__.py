"""The page of one night, and that of one subject's actigraphy."""
