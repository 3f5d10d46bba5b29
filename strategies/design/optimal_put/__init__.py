"""The put that minimises a position's risk (Deelstra, Vanmaele and Vyncke)."""
