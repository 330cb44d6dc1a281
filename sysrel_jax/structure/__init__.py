"""Block diagrams: their text form, their decision diagram, and their exact evaluation."""
