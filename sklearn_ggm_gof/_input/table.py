from .groups import Group, row_blocks  # noqa: F401

Block = Group
Table = Group
