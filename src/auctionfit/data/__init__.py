"""From a file or table to validated arrays, with a reason on record for every row left out."""
