"""Tell whether a table holds the kind of auction, and the direction, that a model assumes."""
