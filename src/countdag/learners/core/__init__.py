"""What all learners share: base classes, prior knowledge, the bootstrap and threads."""
