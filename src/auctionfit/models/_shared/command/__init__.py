"""What the models' commands share: flags, the steps of a run, and the files that it writes."""
