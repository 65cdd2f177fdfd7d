"""What only individuals can show: extinction, and failed invasion."""
