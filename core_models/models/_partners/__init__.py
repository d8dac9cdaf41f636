"""What partnership_hiv, concurrency_hiv and partnership_network have in common."""
