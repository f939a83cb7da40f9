"""Options of the commands, each declared once for flags, scenario files and the API."""
