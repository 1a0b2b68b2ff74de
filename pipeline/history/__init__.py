"""From outage records and measured indices to calibrated rates."""
