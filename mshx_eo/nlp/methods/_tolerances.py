"""What counts as solved, how long each stage may try, and every set of options that Ipopt is given.

A violation is that of a scaled constraint. Step lengths and the like, which change no verdict, stay with their method.
"""

Options = dict[str, object]

FEASIBLE = 1e-6  # violation: a start this near is feasible. Ipopt's "acceptable" points must be too.
WORST_VIOLATION = 1e-4  # violation that no answer may have. It is Ipopt's own default, so its converged points pass.
RELAXATION = 2e-8  # Ipopt lets a variable pass its bound by half this share, and then puts it back
SOLVED, ROUNDING = 1e-11, 3e-9  # the residual that Newton's method seeks, and the one that rounding may leave
LAST_DIGITS = 1e-14  # of a row's terms: some fifty roundings, which no step can be sure to mend
STATIONARY = 5e-3  # of a gradient's terms. Rounded corners leave noise of nearly this size in their sum.
GAP = 1e-5  # of the objective: a multiplier times its slack. Ipopt leaves a fifth of this in a flowsheet.
FAR = 0.1  # of a limit's terms: with so much slack it has no say, whatever its multiplier
LARGE = 100.0  # a scaled variable beyond this is judged by shares of itself, since a step of one is nothing to it
LEAST_OBJECTIVE = 1e-2  # a smaller one is judged as if it had this size, since its optimum may be zero
WORSE = 1e-4  # of the objective. Placing nodes again, or Ipopt's barrier, moves it by less.
ROUGH_GAIN, FINE_GAIN = 1e-3, 1e-7  # of the objective, that an SQP step must promise before and after the last nodes

NEWTON_STEPS = 30  # from a flashed start it takes under ten, or it is lost
GUIDED_STEPS = 15  # each flashes every state, and Newton's method takes over as soon as it can
SQP_STEPS, SQP_ROUNDS = 40, 14  # on one set of nodes, and such sets. The examples need under half.
FINISHING_STEPS = 8  # Ipopt needs few from another method's answer. On a sharp corner it would never settle.
POLISHING_STEPS = 5  # one is usual. Each further one follows a bound or a limit that the last has met.
RESCALINGS = 4  # of a stage that stops short. Each gains some five digits of the objective.
REFINEMENTS = 6  # each halves the error of the nodes

ALWAYS: Options = {
    "sb": "yes",
    "print_level": 0,
    "option_file_name": "",  # a stray ipopt.opt in the working folder must not change results
    "acceptable_constr_viol_tol": FEASIBLE,  # Ipopt's own 1e-2 would pass loose points as solved
    "check_derivatives_for_naninf": "yes",  # MUMPS can crash on NaN
    "honor_original_bounds": "yes",
    "mumps_pivot_order": 6,  # QAMD copes with dense rows, and is repeatable
}
# From the last multipliers, with nothing pushed off its bound. After 100 steps a cold start is the better bet.
WARM: Options = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-7,
    "max_iter": 100,
    "warm_start_mult_bound_push": 1e-13,
    **{f"warm_start_{name}": 1e-9 for name in ("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac")},
}
NEAR_SOLUTION: Options = {"bound_push": 1e-9, "bound_frac": 1e-9, "mu_init": 1e-6}  # a good start must not be moved
TRUE_SLOPES: Options = {"dual_inf_tol": 1e-3, "acceptable_dual_inf_tol": 1e-3}  # however steep the start was
FLOWSHEET: Options = NEAR_SOLUTION | {"max_iter": 80, "tol": 1e-9, "mumps_pivot_order": 2}  # AMF suits its long bands
# Rounding at sharp corners leaves noise in the gradient, so only that test is relaxed.
FLOWSHEET_OPTIMUM: Options = FLOWSHEET | {
    "mu_init": 1e-4,
    "slack_bound_push": 1e-2,
    "bound_mult_init_method": "mu-based",
    "tol": 2e-4,
    "constr_viol_tol": 1e-8,
    "compl_inf_tol": 2e-6,
    "acceptable_tol": 2e-3,
    "acceptable_compl_inf_tol": 2e-6,
    "acceptable_iter": 8,
}
# A relaxed bound would show as a missed approach, or as heat lost by a stream that spans a kelvin.
WITHIN_BOUNDS: Options = {"bound_relax_factor": 1e-12}

# A smooth piece of the cost against dt_min starts from its best sample, which is often on a bound.
PIECE: Options = NEAR_SOLUTION | {"tol": 1e-7, "max_iter": 60, "bound_push": 1e-6, "bound_frac": 1e-6}
# Exact code verifies a network's duties, so they must hold closely and within their bounds.
RATING: Options = {"tol": 1e-10, "constr_viol_tol": 1e-11, "max_iter": 40}
NETWORK: Options = {
    "tol": 1e-8,
    "constr_viol_tol": 1e-9,
    "bound_relax_factor": 0.0,
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "max_iter": 200,
}
# A network's optimum often lies on a corner of a stream, which Ipopt circles once it has come near.
AMONG_CORNERS: Options = {"max_iter": 40, "mu_init": 1e-5, "tol": 1e-5, "compl_inf_tol": 1e-7}
