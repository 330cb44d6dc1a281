"""What is asked of a fit. Each question has its options and its typed answer in one file."""
