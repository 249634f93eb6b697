"""Reading a study: cases, how their views hang and move, the notebook, and the action log."""
