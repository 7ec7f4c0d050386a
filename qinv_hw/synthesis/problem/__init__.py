"""What is searched for: the form of a circuit, its coupling graph and the goal it must meet."""
