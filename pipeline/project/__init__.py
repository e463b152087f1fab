"""The project file: its settings, reading it, and drafting one."""
