"""All the SQL: the private database that the pipeline writes, and the published copy that everything else reads."""
