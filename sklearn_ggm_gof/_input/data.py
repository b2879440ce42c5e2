from .rows import Rows

Data = Rows
