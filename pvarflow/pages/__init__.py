"""What the dashboard and the report show, and the report itself. Results come from the published views alone."""
