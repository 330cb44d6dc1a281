"""The beta-Stacy system model of Warr, Meyer and Curtis (2022)."""
