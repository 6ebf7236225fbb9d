"""What every folder needs: array types, checks of arguments, safe writes and compiling."""
