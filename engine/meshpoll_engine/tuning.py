"""The default solver's tuned constants, by part. One set serves all problems.

docs/default-solver.md has the formulas that they enter. Unless a comment says otherwise, a margin
is in standard errors, and a cost in replications.
"""

# --- The loop ---
FEW_POINTS, FEW_POINTS_EACH = 40, 15  # at most so many are raced, if each can get so many
FEW_POINTS_ROUNDS, FEWEST_TO_JUDGE = 12, 4
DESIGN_SHARE, MOST_DESIGN = 1 / 6, 30  # of the points that the budget allows; points
SINGLES = 60  # each time so many have been spent, a new point gets one replication more
FEWEST_FOR_A_VARIANCE = 5
ROUND_GROWTH, FEWEST_IN_ROUND = 0.07, 3  # of all that has been spent; points
TURN_GROWTH = 0.02  # likewise, in an asynchronous study
MOST_PENDING = 100  # requests that are out, which the next points are chosen around
SUBPROBLEM_ROUNDS = 3  # of the global proposer, within smomads
GROUP = 10  # points on the same seeds
CLOSING, CLOSING_UNDER_LIMITS = 0.06, 0.07  # of the search's budget

# --- The beliefs ---
MOST_RESULTS, OLDEST_KEPT = 260, 40  # that a process rests on; a fit costs their cube
MOST_TO_FIT = 130  # results, for its parameters
REFIT_GROWTH = 1.3  # of what has been spent, between two fits of them
MOST_LIMITS = 16  # constraints on responses that are modelled at a time
KNEES = (None, 0.5, 0.15)  # of the scales to try: the share of the values below each
BENDING_TOLL, HOPELESS_SCALE = 4, 20  # in deviance: for a knee; to give up fitting a scale
PROBIT_UNIT = 2.0  # the likely size of the probit of a chance
CLIFF = 30  # a gap of so many times the range of the values below it parts off a penalty
FEWEST_ORDINARY, FEWEST_TIES = 5, 3  # distinct values below one; points that share one
FEWEST_FOR_AN_ASPECT = 12  # results, to choose which aspect of a permutation to model
ASPECT_TOLL = 2  # in deviance, for any but its positions
FAILING_MARGIN = 0.7  # in probits above the usual: where failures put a position out
# The priors of a process's parameters, each as a mean, a standard deviation and two bounds. The
# first row is each rate's, and the others follow in the order that models/gaussian_process gives.
PRIOR_WITH_KNOWN_NOISE = (
    (0, 2, -9, 9),
    (-1, 3, -12, 5),
    (0, 3, -12, 5),
    (-1, 3, -12, 5),
    (-9, 3, -17, 1),
    (-1, 3, -7, 6),
)
PRIOR_WITH_LEARNED_NOISE = (
    (0.7, 1.5, -9, 9),
    (0, 1.3, -12, 6),
    (-2, 3, -12, 6),
    (-3, 3, -12, 6),
    (-9, 3, -17, 1),
    (0, 3, -7, 4.5),  # a share nearer to 1 would make the process far too sure at a kink
    (-2.5, 2.5, -20, 6),
    (0, 1.5, -12, 6),
    (0, 0.2, -2, 2),
)

# --- Formulas and fits ---
MOST_PARTS = 16  # that get processes of their own; a formula with more is modelled as one response
COMPOSED_KNEE = 0.5  # the share of the results below it
DRAWS = 24  # of the parts' errors, besides two for each part
SPARE_COMPONENTS, SPARE_EXACT_COMPONENTS = 2, 12  # of the residuals, besides one for each variable
DAMPINGS = (1e-6, 1e-3, 0.03, 0.5)  # of the steepest squared slope
FITTING = 0.6  # without noise, the share of the turns that the residuals' model gets at least

# --- The global proposer ---
LEADERS, AROUND, ANYWHERE = 5, 400, 150  # points; positions near them; positions elsewhere
MUTATIONS = (-2.3, -0.5)  # the range of their sizes, in decades of the box
EXCHANGES = 0.25  # of the moves, where variables are tied
OTHER_CHOICES_FROM, THINNER = 1000, 4  # replications; how many share those of one point
POLL_FROM = 0.25  # of the budget; from then on the moves of a permutation or a subset are polled
POLLED, POLLED_BESIDE_OTHERS = 0.7, 0.35  # of a round; the latter where there are other variables
WARINESS = 0.7  # the power on the chance of being feasible

# --- The budget's division ---
OPENING = 100  # that the global proposer has to itself, where the odds are even or on its side
EVEN_AT, EVEN_AT_UNDER_LIMITS = 6, 25  # variables, at which the odds are even
UNBOUNDED = 8  # the variables that one without two bounds adds to that count
EVEN_SPENT = 300  # the odds grow as the root of what has been spent, over this
ROUNDS_A_DUEL, DUEL_GROWTH = 3, 1.5  # at least, between two; the second of what has been spent
DUEL, DUEL_ROOM, SMALLEST_DUEL = 0.03, 0.15, 6  # its cost, and what must be left, likewise
DUEL_FAVOR = 2  # by which the quadratic may trail, until it is favored
CREDIT, MOST_CREDIT = 0.9, 3  # in log-odds: for a duel, and in all
FAVORED = 3  # the odds above which a tie goes to the quadratic
MOST_SETBACKS = 6  # rounds in a row without a fit
SHARED_NOISE = 0.9  # the share of the noise from which the quadratic relies on shared seeds
VISIBLE_NOISE = 0.01  # of the objective's variance, for that share to be believed

# --- The finalists ---
SURE, START_SURE = 1.0, -1.3  # the least margin inside the limits: of an answer; of the start
STAKE, LEAST_STAKE = 1.5, 0.25  # times the gain on the start; or the spread of the objective
CAUTION = 1.0  # added to a forecast
CLEARLY, HOPELESS = 2.5, 5
MODELS_SAY = 2  # at most, beside two points' own samples
RIVALS, RIVALS_CHANCE = 2, 0.1  # of being feasible and better than the first
OVERRULE, LOCAL_FAVOR, START_FAVOR = -0.5, 3.3, 1.5  # by which each kind of finalist may trail
CHECKING_ROUNDS = 3
FEWEST_TO_TEST, FEWEST_TO_TRUST = 3, 8  # replications of a point
FEWEST_TO_STAND_OUT = 8  # points
RUNGS = (1, 2, 5, 15)  # margins inside the limits, of the quadratic's safer points

# --- The quadratic: its rounds ---
FIRST_RADIUS = 0.6  # first steps
COST_OF_A_PAIR = 2.6  # replications, with its share of the center's, the repeats and the race
FEWEST_ROUNDS = 14  # the budget is spread over at least so many
FEWEST_FILLING_ROUNDS = 5  # or so many, where larger rounds keep the workers busy
LAST_ROUND = 1.5  # times a round: so little left goes into one
PAIRS_A_WORKER = 1.5  # in the smallest round of an asynchronous study
LEAP = 4  # the most that a round grows at once, toward such a one
SEEDS_WORK = 0.03  # where a pair's difference has less than this share of its mean's noise
SEEDS_FAIL = 0.6  # and where it has more than this, though the points are close
MOST_MISFIT = 5  # of a constraint's response, beyond which the ellipsoid shrinks
TRAIL = 7  # rounds that the answer may be an average of
SMALL_RADIUS = 0.03  # first steps; shared seeds are no reason to sample more narrowly
INNER = 0.55  # the inner ring's radius, which about minimizes the error of the extrapolated slope
MOST_PAIRS = 400  # distinct ones; a larger round replicates them
TURNS = 8  # replications for each worker between two waits; a wait idles it for about 1.3

# --- The quadratic: its fit and its step ---
PRIOR_WEIGHT = 3  # degrees of freedom that an earlier estimate of a variance counts for
DRIFT = 1.3  # the factor on the curvature's variance from one round to the next
DIAGONAL = 0.25  # makes a diagonal change about half as likely in size as all others together
LENGTHS = (0.25, 0.5, 1.0, 2.0, 4.0)  # of the steps in a race, as multiples of the model's
# In standard errors: how far staying, then each length, must lead to win. The model's is favored.
HANDICAPS = (1.5, 0.7, 0.3, 0.0, 1.0, 2.0)
MOMENTUM = 0.5  # more overshoots in a few variables
LEAST_CHANGE, LEAST_LEVEL_CHANGE = 0.3, 0.1  # of the noise, in the curvature and in its trace
TILTING = 0.1  # the variance of a factor on the last curvature's shape
LEAST_CURVATURE = 0.8  # of its error
SLOPE_DOUBT = 0.7  # of the noise's share in the slope, by which a step falls short
LIKELY_SLOPE, SURE_SLOPE = 1.5, 4  # the squared slope over its error, for a race
BEYOND, SHORT, STEP_UNDER_LIMITS = 1.2, 0.3, 0.8  # in trusted radii
PAIRS_A_RACER = 12  # of the round, for each replication of a length
RACE_FAILURES = 0.4  # the share of failures, above the fewest, that puts a length out
STRIDE_MEMORY, STRIDES = 0.8, (0.1, 30)  # the power on the last one; the least and the most
REACH_GROWTH, REACH_FALL, REACHES = 1.5, 3, (2, 1e3)
NOISE_FALL, NOISE_KEPT = 4, 0.1  # an earlier noise's cap: times the new one, plus times itself
MOST_NOISE = 1.5  # times that of the differences
WANDERING, TRAVELLING = 5, 1.5  # squared: the trail's reach over a step, and over all of its steps

# --- The quadratic: its ellipsoid ---
MOST_GROWTH, MOST_SHRINKING = 1.6, 0.6  # of the radius, in one round
SCATTER = 2.5  # times the noise: about what a perfect fit shows by chance in a small round
SLOPE_SHARE = 0.03  # of the squared slope: an error this small does not spoil the step
BIAS = 2  # standard deviations of the rings' disagreement, beyond what noise gives
BEND = 0.12  # under shared seeds, the curvature that suffices, as a share of the slope's noise
EVENING = 0.4  # a power of 1/2 would even out the curvatures at once, and follow their noise
THINNEST = 0.4  # of the spread toward a limit, in one round
MOST_BIAS = 30  # of one round
LEAST_EVENED, MOST_EVENED = 0.25, (1.25, 2)  # factors on an axis; the latter shrinking and growing
THIN_WITHIN, CLEAR_PUSH, SPARE_PUSH = 2, 4, 1.5  # spreads from a limit; its errors; a factor
MOST_TOWARD_LIMIT = (1.2, 0.8)  # the factor on that spread, without a bend and with one
MOST_LOST, AFTER_A_MISS = 0.2, 0.75  # the share of a round; the factor on the radius then
BATCH_GROWTH = 1.5
LOST_IN_NOISE, CLEAR_SLOPE = 2.5, 10  # the squared slope over its error
CENTER_MARGIN = 1.5  # standard deviations of the samples, between their center and each limit
SQUEEZE = 0.8

# --- The quadratic: limits and failures ---
FEWEST_GRID_VALUES = 8  # on a coarser grid a variable has no slope to speak of
# Standard deviations times the root of the budget: how far inside a noisy limit the model aims.
LIMIT_MARGIN = 13
NEAR_LIMIT = 4  # margins
CLEAR_LIMIT = 6  # the squared slope over its error
FAILURE_MEMORY = 300  # points; the plane is local, and is tested again once they are forgotten
FEWEST_FAILED = 4
EXPLAINED_FAILURES = 0.6  # of their deviance; those that strike at random explain next to none
RIDGE = 0.02  # keeps the slope finite where a plane parts the two kinds cleanly
INSIDE_FAILURES = 2  # in log-odds: how far short of an even chance of failing a step stops

# --- Without noise ---
EVENLY = 0.3  # of the turns are shared evenly, so that every kind can show what it gains
GAIN_MEMORY = 0.85  # what is left of a kind's earlier gains after each of its turns
EXACT_DESIGN = 1 / 8  # of the budget that is left, at most
SIGNIFICANT = 1e-3  # of how far the sites' lower quartile is above the best
SAME_PLACE = 0.03  # a search this near to where an earlier one ended would end there too
REMEMBERED_ENDS = 50  # such ends
MOST_REPEATS = 20  # fresh starts in a row that find nothing new, before the search has converged
COORDINATE_RADII = (0.01, 0.4)
COORDINATE_WEIGHTS = (0.5, 0.8, 0.95, 1.0)
TRUST_RADIUS = 0.2
TRUST_RADII = (1e-8, 1e12)  # the least and the most
SURPLUS = 1.2  # sites for each of a quadratic's coefficients
TRUST_SITES = 150
TRUST_NEAR, TRUST_APART = 3, 1e-3  # radii
TRUST_INSIDE = 0.1  # times the square of the radius: how far inside a limit on responses to aim
BOUNDING_FAILURES = 6  # failed points that bound a step
SEPARATE_TRIED = 100  # values of each variable
SEPARATE_CELL = 0.02  # nearer sites count as one, and shorter moves are left to the other steps
SEPARATE_SITES = 200
SEPARATE_BOLDNESS = (0, 0.5, 1)
ELITE_CANDIDATES = 300
ELITE_WEIGHT = 0.6  # on the surrogate; a greedier choice makes the best points huddle too soon
ELITE_SITES = 200
ELITE_APART = 1e-3  # of the spread

# --- Several objectives ---
FRONT_SURVEY = 0.2  # of the search's replications, at most
FRONT_CLOSING = 0.1  # likewise, for running the points of the model's last front
FRONT_GROWTH, FRONT_EXACT_GROWTH = 0.3, 0.12  # a round's cost, as a share of all before it
FRONT_FEWEST_POINTS, FRONT_MOST_POINTS, FRONT_MOST_EXACT_POINTS = 4, 36, 250  # of a round
FRONT_NEWEST, FRONT_OLDER = 380, 100  # sites besides the front's; a fit costs their cube
FRONT_GROUP = 6  # points that share their seeds
# A response is modelled as it is up to about this many widths of the front, and by its logarithm
# beyond. Sites out there are also allowed a misfit, so that they do not bend the fit at the front.
FRONT_LINEAR = 3.0
FRONT_MISFIT = 0.05
FRONT_MOST_TO_FIT = 220
ON_THE_FRONT = 0.3  # of a round
FRONT_UNTRIED, FRONT_UNTRIED_WITHIN = 0.1, 2  # likewise, besides; widths of the front
FRONT_HOPE = 2.0  # standard errors
FRONT_AROUND, FRONT_ANYWHERE = 500, 150  # candidates
FRONT_MUTATIONS = (-2.3, -0.3)  # longer ones reach the other pieces of a broken front
FRONT_GENERATIONS = 6
FRONT_BROOD = 70  # children of each of the three kinds
FRONT_PARENTS = 150  # at most
FRONT_MARGIN = 2.5  # standard errors inside each constraint on responses; the filter wants two
