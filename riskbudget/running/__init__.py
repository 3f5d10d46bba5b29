"""From a caller's arguments to a plan, from its job to records, and from records to the database."""
