"""The heading of each of a report's plots, and how to read it."""

CAPTIONS = {
    "system": (
        "Reliability of the system",
        "The chance that the system still works at each age, with its limits. Past the end of the records, the curve "
        "rests on the model.",
    ),
    "unrepaired": (
        "Reliability of the system without repairs",
        "The chance that the system would still work at each age if no part were repaired. The verdict credits the "
        "repairs, so it is not read off this curve.",
    ),
    "reliability": (
        "Reliability of the parts",
        "The estimate with its limits, beside what the records say on their own. A part with tests of its own is "
        "shown against those alone. Past the end of the records, a curve rests on the model.",
    ),
    "hazard": (
        "Hazard rate",
        "The failures per unit of age among the units that have lasted that long. A fall means early failures, and a "
        "rise means wear-out. Both together are a bathtub.",
    ),
    "forecast": ("Failures to come", "Among the units still running. Replacements are not counted."),
    "spares": ("Spares", "The failures to come among the units in service, with those of the repaired parts."),
    "mean_count": (
        "Failures as the units age",
        "The mean number of failures of one unit. Nelson's steps need no model: where they leave the band, the "
        "family or the kind of repair is wrong, or planned replacements have kept the failures down.",
    ),
    "replacement": (
        "The cost of replacing at each age",
        "Where the curve is flat around its lowest point, any convenient age nearby does as well.",
    ),
    "stress": (
        "Life against stress",
        "On these axes the law is a straight line. The further the value in use lies from the tests, the more the "
        "answer rests on that law.",
    ),
    "wear": (
        "Paths of wear",
        "Each unit's readings, and their extension to the threshold. The longer the dashes, the more its life rests "
        "on the form of the curve.",
    ),
    "probability": (
        "Probability plot",
        "Each part is drawn on the paper that makes its family a straight line; a panel says so where that does not "
        "hold. Points that stray far from the line and its band mean that the model does not fit.",
    ),
    "sensitivity": ("How much the prior matters", "A line that leaves the grey band marks a belief that matters."),
    "overlay": ("Reliability by group", "Thin steps and points are each group's own records."),
    "forest": ("The groups side by side", "The least reliable group is at the top."),
    "assurance": (
        "Assurance against cost",
        "Assurance is the chance that the requirement is met once the tests are done. It can dip as units are added, "
        "because the number of failures allowed is whole.",
    ),
    "design": (
        "The error against the lower level",
        "Too low a level gives too few failures, and too high a one too short a lever on the slope.",
    ),
    "characteristic": (
        "The chance of passing",
        "A product that only just meets the requirement will seldom pass. A test that allows more failures is kinder.",
    ),
}
