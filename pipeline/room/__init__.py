"""`balmap room`: scenario files in, and events, tables and plots out."""
