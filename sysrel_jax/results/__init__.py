"""What users hold: fits, groups of fits and studies, and their saved forms."""
