"""From the files that loggers and portals export to a regular table."""
