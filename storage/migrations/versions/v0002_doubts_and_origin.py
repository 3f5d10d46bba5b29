"""A run's doubts about its inputs, and the NumPy that drew its paths. Both are null on older runs."""

import sqlalchemy as sa
from alembic import op

revision = "v0002"
down_revision = "v0001"


def upgrade() -> None:
    for name in ("doubts", "numpy_version"):
        op.add_column("runs", sa.Column(name, sa.Text))
