"""Play a report: a task for each screen, a synchronizer, and a supervisor over them."""
