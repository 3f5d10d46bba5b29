"""A run's doubts about its inputs, the NumPy that drew its paths, and three figures. All are null on older runs."""

import sqlalchemy as sa
from alembic import op

revision = "v0002"
down_revision = "v0001"


def upgrade() -> None:
    for name in ("doubts", "numpy_version"):
        op.add_column("runs", sa.Column(name, sa.Text))
    for table in ("runs", "paths"):
        for name in ("excess_pnl", "log_growth"):
            op.add_column(table, sa.Column(name, sa.Double))
    op.add_column("runs", sa.Column("partial_breach_count", sa.BigInteger))
