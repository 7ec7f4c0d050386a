"""Run the search, the tuning and the output in turn, for each family of protocols."""
