"""Every constant of problems, with its unit and its reason. docs/problems.md has the method."""

# Joining
LEAST_GAP, MOST_GAP = 600.0, 3600.0  # Seconds after its last start in which a problem takes more.
GAP_RECORDS = 3.0  # It waits for at least so many records,
GAP_CHANCE = 0.3  # and otherwise until so many unrelated problems would have begun.
GROWS_FOR = 7200.0  # Seconds after which it takes no more, so that no problem grows for ever,
LONGEST = 86_400.0  # and without a bulletin after which its incidents are given up for lost.
ALIKE = 0.35  # The least cosine between an incident's features and a problem's.
BROAD = 8  # Two outages that begin together are two if each has so many entities.
MOST_GROWING = 200  # Problems that take incidents at one time. Beyond that, the lightest stops.

# Weight
START = 0.15  # An incident weighs this much,
PEAK = 0.3  # and the logarithm of its lasting size, and this times that of its peak,
LASTED = 0.5  # and this once it has lasted,
HEAVIEST = 3.0  # up to this.
NOISY = 2.0  # Incidents a day at which an entity's own weigh half.
NOISE_MEMORY = 604_800.0  # Seconds over which those are counted.
BLATANT = 2.4  # A lasting size that pages by itself,
BLATANT_MARGIN = 1.6  # if it is so many times the entity's third largest of late.
SIGN = 1.5  # A release just before, or a clear first place, multiplies a suspect's harm by this.

# The budget
MEMORY = 1_209_600.0  # Seconds of past problems that set the weight of a page.
MOST_REMEMBERED = 20_000
BUDGET_SPENT = 0.6  # The share of `problems_per_day` that they may use.
LIGHT = 1.0  # A lighter problem pages only once it has gone on for LEAST_GAP.
GRAVE = 6.0  # A heavier one pages whatever the budget,
GRAVE_BUDGETS = 3.0  # unless such problems are more than so many budgets.
FEW = 3  # With fewer earlier problems, even a first day's may be grave or blatant.
HABIT_DAYS, HABIT_SECONDS = 2, 2700.0  # Alike on so many of 7 days at that time is a habit,
HABIT_MARGIN = 2.0  # up to this many times the weight.
