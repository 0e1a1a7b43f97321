"""The locomotive balance: forecast, ledger and alerts."""
