"""Files. The modules here find out what a source is and load it; each folder has one job."""
