"""What is minimised. A problem knows no L-BFGS."""
