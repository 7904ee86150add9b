"""Names that would break out of a path, a spreadsheet cell, XML or a comment."""

ODD_NODE = '=../月 "<a>" & #b'
ODD_USER = "]]> <moon> 'base'"
