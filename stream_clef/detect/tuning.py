"""Every constant of the detector, with its unit and its reason. docs/score.md has the method."""

WARMUP_PHASES = 97  # Entities that start together spread their refits over so many phases.

# The profile
SLOTS = 288  # Parts of a day.
LATE = 3  # Slots by which a job may start late or early,
OVERDUE = 1  # and after which it is missing.
ORDINARY_WIDTH = 1.3  # A band is a habit where it is this many times as wide
ORDINARY_SHARE = 0.85  # as it is, at most, for this share of the day.
WORKING_DAYS, WEEKEND_DAYS = 5, 4  # The latest days of today's kind that count.
WEEKLY_MARGIN = 3.0  # Ordinary widths of the band by which a weekly job stands out.
PATTERN_ERROR = 0.06  # A habit's size varies by this share, even if it never has yet.

# The level
LEVEL_SECONDS, LEVEL_RECORDS = 10_800.0, 600.0  # It follows a drift in the shorter of these,
LEVEL_CLIP = 2.0  # by at most so many spreads, so that a fault does not drag it along.
TAKE_BACK = 86_400.0  # Seconds within which a new normal may end without an alert.
STAYED = 3.0  # Spreads from its old level, at which a feature has not recovered.
CHANGE_SECONDS = 3600.0  # A new normal is measured over this last part of its incident.
UNSETTLED_SECONDS = 21_600.0  # The allowance for a new normal that still moves fades in this time.

# The common scale
BEND = 4.0  # Spreads. The scale is logarithmic beyond, or heavy tails would drown the rest.
SHARE_OF_FULL_SPREAD = 0.1  # The least spread, as a share of that with the outer 1% left in.
OUTER = 2  # Values on each side that may be wild without widening a spread.
WILD = 4  # Times the next largest deviation, at which those are cut off.
GRAIN = 0.5  # Steps between neighbouring values. One step of a coarse feature is small.
GRAINS_IN_MIN_CHANGE = 10  # So that a change of min_change can page.

# Features that seldom change, freeze or stop
SELDOM = 0.05  # The share of records with a change, below which a feature is judged by its size:
HAIR, REAL_MOVE = 0.01, 0.1  # these shares of it are no move at all, and a move in full.
FIRST_MOVE = 5.0  # Units for a constant that moves after an hour at rest,
FIRST_MOVE_GROWTH, FIRST_MOVE_MOST = 1.5, 11.0  # more for each factor of e, and at most.
CONSTANT_OCCASIONS = 4  # A feature that has moved on fewer is a constant.
MOVES_APART = 259_200.0  # Seconds after which a feature with blips has a first lasting move again.
FIRST_MOVE_SURE = 3.0  # Units more if it lasts, or is far larger than its earlier blips.
REST = 10  # Equal records after which a move that did not page is the new constant.
STALL_SECONDS, STALL_RECORDS = 600.0, 2  # A freeze or an absence lasts longer than both,
STALL_FACTOR = 4.0  # and so many times the feature's second longest,
STALL_MEMORY = 1_209_600.0  # which fades in so many seconds.
STALL = 12.5  # Units for either. That and a first move grow with the firing level,
NOISY = 6.5  # from this one on, so that noise does not hide them.

# Partners
WIDE, NEIGHBOURS = 512, 128  # An entity of more lanes is refitted in parts of at most so many.
MOST_PARTNERS = 32  # Bounds the cost of a record.
RIDGE = 1.0  # Variances. Keeps partners that resemble each other from cancelling out.
COPY = 0.9999  # Features with this correlation are one signal, and share one vote.
NEAR_COPY = 0.98  # With this, they share it for their size, and are still partners.
IN_INCIDENT = 0.1  # The weight of a record from an incident in the regression.

# Tolerance
RECENT = 0.5  # The weight of the newest record in a feature's recent deviation.
LEAST_NOISE = 0.25  # Spreads. No prediction is trusted more closely.
HABIT_RESIDUAL, HABIT_JUMP = 8.0, 3.5  # The most units of surprise that a habit may be worth,
JOINT_JUMP = 5.0  # and the same for all features that jump together.
OCCASION = 64  # Records that count as one occasion.
HABIT_OCCASIONS = 3  # A habit has so many, and one a day.
WANDER = 60.0  # Fresh looks at a smooth feature, below which its range is still uncertain.
FIRST_DAY = 0.3  # The share of OWN that counts while the day's own course is unknown.

# The score
LASTING = 0.12  # The weight of the newest record in the recent surprise.
FAR = 1.5  # Units above the third highest occasion, from which size itself is a surprise,
BEYOND = 3.75  # and the surprise for each unit more,
HEAVY = 1.5  # unless the highest occasions lie further apart than this many over that.
HIGHEST = 8  # Occasions that show how far apart they lie.
STAYING = 0.15  # The weight of the newest record in a feature's average deviation,
STAYING_CLIP = 7.0  # which is cut off at these spreads, so that no blip fills it.
LEAST_STAY, STAY = 3.5, 2.5  # Spreads from which that average is news, and the units for each more.
OWN = 1.3  # The weight of a deviation by itself, whatever its partners do,
HABIT_OWN = 3.0  # less if the feature has a habit of more than these spreads.

# The verdict
FLAGGED = 0.015  # The share of calm records that may be `unexpected`.
LEAST_EXTREME = 1.0  # Spreads. A feature that rests on its floor is not in its lower tail.
FEW_LANES = 10  # With more, the bar for an extreme starts higher.
STRICTNESS_STEP = 0.08  # Mean excesses by which each such record raises the bar for an extreme,
STRICTEST = 100.0  # up to these.

# Incidents
FRESH = 0.3  # The weight of a record's own surprise in its rise, beside its part of the score.
DRIFT = 0.03  # The weight of the newest record in a feature's baseline.
BASELINE_MOST = 3.0  # Units, or a slow leak would never be news.
SLACK = 0.5  # Units above its baseline that count for nothing, or many quiet features would add up.
MANY_LANES = 40  # The slack grows with the logarithm of the lanes beyond these.
RESTLESS_FEATURES, RESTLESS_SECONDS = 50, 30.0  # With more, and more often, a rise must last:
BORNE_OUT = 0.75, 0.5  # the two records before must have had these shares of it.
RELEASE = 0.7  # A record is calm below this share of the firing level,
FADE_SECONDS = 9000.0  # and one share more after each such time: slight changes are soon normal.
OUTAGE = 14.0  # Units. A rise of this size does not fade.
HOLD_SECONDS, HOLD_RECORDS = 600.0, (2, 180)  # The calm that ends an incident, and its bounds.
BLATANT, BLATANT_HOLD = 2.0, 3.0  # An incident of so many firing levels waits so many times longer.
FLAP_SECONDS, FLAP_HOLD = 3600.0, 1.5  # One that returns so soon waits so many times its absence.
JOIN_SECONDS, JOIN_RECORDS = 900.0, 15  # For the shorter of these, more features join an incident.
SECOND_FAULT = 1.25  # Firing levels that another fault needs while an incident is hot.
GROWN = 1.15  # The factor by which an incident must grow for the fleet to hear of it again.
MOST_OPEN = 8  # Incidents of one entity. Further faults join the newest.
LEAST_BLAME = 0.1  # Of the leading lane's, for a lane to be taken into an incident,
LEAST_EXCESS = 2.0  # unless it has this excess, and has itself moved by as many spreads.
TAINT = 0.1  # A feature is judged alone if this weight of its partners is in an incident.
IN_WINDOW = 40  # Records of a feature's incident that the window learns from.
BURST = 0.85  # Firing levels that one feature's surprise must reach to be a burst.
RECURS_WITHIN, RECURS_APART = 115_200.0, 3600.0  # Seconds. Three such bursts are a habit,
RECURS_MARGIN = 1.25  # up to this many times the size of the least.

# The firing level
APART = 30  # A peak is the highest rise within this many records on either side.
BUDGET_SPENT = 0.5  # The share of `incidents_per_day` that past peaks may use.
BUDGET_RECORDS = 4000  # A day counts as at most its records over these: coarse ones hide blips.
MARGIN, FLOOR = 1.4, 6.0  # The least firing level: times the median peak, and in units.
YOUTH = 150  # Records. A model of so few raises the level by its own size.
CEILING = 2.1  # The most, in multiples of that, or a day of faults would hide the next.
COARSE = 0.07  # It falls with this power of the minutes between records, which average blips away.
DEFAULT_BUDGET, ELASTICITY = 3.0, 0.25  # The bounds go with this power of the budget's ratio.
OVERSPENT, OVERSPENT_MOST = 0.2, 2.0  # Each incident over the budget adds this share, up to that.
