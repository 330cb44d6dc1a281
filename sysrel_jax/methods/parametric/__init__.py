"""The methods that give each part a lifetime family: their set-up, their engines, and what follows from draws."""
