"""A guaranteed return on a schedule of payments (Hürlimann)."""
