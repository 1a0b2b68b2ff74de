"""Works and their economics: the planner's own plans, and the nightly priorities."""
