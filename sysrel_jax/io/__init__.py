"""Reading and writing: tables, model files and fault trees. Nothing here knows of a method."""
