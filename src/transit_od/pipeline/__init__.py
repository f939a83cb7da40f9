"""Each command's path from inputs to a result. ``update`` is the main one."""
