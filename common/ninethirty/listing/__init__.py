"""Rules 404 and 510: which series may be listed, and in what increments they are quoted."""
