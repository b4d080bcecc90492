"""From a table's rows to blocks of tranches with equally many items."""
