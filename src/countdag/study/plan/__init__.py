"""What a config asks for: its runs, the batches that they are packed in, and their cost."""
