"""Every constant of the method, with its unit and its reason. docs/score.md has the method."""

# The past
TICK = 300.0  # Seconds. Levels move so often, and a job may be so early or late.
SLOTS = 96  # Parts of a day.
PEERS = 5  # The latest days of today's kind, which shape its forecast,
WEEKS = 3  # and those of today's name.
HOURS, DAYS = 96, 28  # The hours and the days whose peaks are kept.
HOUR_RECORDS = 4  # The hours of a first day are short, but hold at least so many records.

# Precedents
SEVERAL = 3  # Occasions that make a habit; days that outvote one odd day; records that have lasted.
APART = 0.5  # Two peaks are two occasions if the hours between them fell below this share.
DAYS_REACHED = 4  # A size that so many days have reached is a habit too.
ORDINARY, MARGIN = 0.8, 1.25  # So is this quantile of the hours' peaks, times that.
YOUTH = 2.0  # A new feature's precedents are larger by this share, and by half of it after a day.

# The least precedents
LEAST_SHIFT = 0.3  # As a share of the jump's.
LEAST_APART = 0.6  # A natural logarithm.
STEP = 5.0  # One step of a feature is ordinary if it changes in one record of this number squared.
RESTLESS = 0.5  # A feature that changes in this share of its records can freeze. For any other,
HAIR = 0.01  # this share of its level is ordinary.
UNBEARABLE = 4.0  # So many least changes of what users feel are no habit, if they go on.

# Evidence
BLIP = 60.0  # Seconds. A jump must last so long, or SEVERAL records.
CAP = 10.0  # No ratio counts for more.
POWER = 3  # Ratios well below 1 then count for next to nothing.
LONE = 2.0  # The weight of what no group explains.
MANY = 32  # With more features, each one's evidence counts for a little less.
COMPANY = 8.0  # A group has at most so many votes. A member that leaves it has up to half.
SOARING = 4.0  # Beyond this ratio, a member that leaves its partners behind votes as if alone.
FRESH, FADING = 0.65, 0.12  # The weights of the newest record: in the evidence, and in an average.
SLOW = 4.0  # The ratio at which a shift, a drift or a stillness is an incident by itself.
LEAST_BAR, MOST_BAR = 4.0, 6.0  # The bar lies so far above the median hour's evidence,
ELASTICITY = 0.25  # times this power of the default budget over the user's.

# Groups
PARTNERS = 8  # Of one tail of a feature.
FLAGGED = 0.015  # The share of ordinary records that may be `unexpected`.
STRICTER = 0.05  # Each such record moves the start of the tails out by about this share.

# Incidents
PAUSE = 900.0  # Seconds in which others join an incident, and of the calm that ends it,
JOIN_RECORDS, CALM_RECORDS = 15, 120  # but at most so many records.
FLAP = 4.0  # An incident that returns within so many calms needs as many to end.
WORSE = 4.0  # A fault that grows by this factor is a new one; one that shrinks by it is over.
CROWD = 1.5  # Features of little weight together count for at most so many times their strongest.
SILENT, SILENT_RECORDS = 300.0, 5  # An entity has stopped after so many seconds and records,
SILENT_MARGIN = 1.5  # and so many times the pauses that are its habit.
FADE = 0.25  # Precedents an hour by which a slight change that stays becomes normal.
BLAME = 0.1  # An incident takes the features with this share of the leading one's evidence.
