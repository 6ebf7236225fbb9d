"""From a config to jobs, and the processes that fit."""
