"""The learners, one in each file. `ddgym.make_agent` makes them by name."""
