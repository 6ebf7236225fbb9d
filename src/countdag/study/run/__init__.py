"""What starts a run of a study and follows it, or estimates, checks or prunes one."""
