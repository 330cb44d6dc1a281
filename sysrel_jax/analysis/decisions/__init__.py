"""The three questions: is the requirement met, which part should be fixed, and how many will come back?"""
