"""What is done and what is left: the plan, this run's ledger, and the record to resume from."""
