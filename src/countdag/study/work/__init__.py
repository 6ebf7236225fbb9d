"""What the jobs of a batch do: fit each learner in a process with limits, and score its graph."""
