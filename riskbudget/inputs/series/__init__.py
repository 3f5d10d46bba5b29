"""From a table to one dated series: which column is meant, and what looks wrong in it."""
