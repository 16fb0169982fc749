"""How near is near enough, in one place. Each list runs from the finest to the coarsest.

The order is the point: what a problem accepts, a solver reaches, and what a solver reaches, the
audit passes. The QP's own `ACCEPTED` violation, 2e-11, lies between `ON_LIMIT` and `FITS`.
"""

# In shares of the budget.
CORNER_DUST = 1e-13  # rounding leaves this much on an asset that a convex corner does not hold
ON_LIMIT = 1e-11  # a sum this near a limit meets it: three caps of 1/3 make a whole
FITS = 10 * ON_LIMIT  # a set whose bounds miss the limits by no more has feasible weights
DUST = 1e-10  # where there is no floor, a smaller weight is rounding and not a holding
FEASIBLE = 5e-10  # the audit passes a portfolio that breaks no rule by more
PROMISED = 1e-9  # the manual promises that none is broken by more
SAME_WEIGHT = 5e-7  # weights this close are one portfolio, reached twice in float32
SINGLE = 1e-6  # float32's rounding of a weight, or of a sum of them
SINGLE_MARGIN = 1e-5  # a row that holds by this share of its terms in float32 holds in float64
REPAIRABLE = 1e-4  # the audit repairs a weight by this much without a word

# In shares of the size of the means, or of their spread.
RETURN_SLACK = 1e-12  # a solved return this far below its target meets it
REACHES = 1e-9  # a return this far below one that a user asks for reaches it
TYPED_TARGET = 1e-8  # a target this far above the highest return is that return, rounded
MISSED_TARGET = 1e-6  # a return further below its target is no rounding error
REFINED_SLACK = 1e-5  # a descent in float32 may lose this much return

# In shares of a risk, or of the terms of its sum.
TIE = 1e-13  # objectives this close differ by rounding alone
GAIN = 1e-9  # a smaller gain is not one
INEFFICIENCY = 1e-8  # the most that a convex corner may lose to another portfolio
DESCENT_GAIN = 1e-3  # `GAIN` for a risk that a short descent minimizes, which is about its error
