# The program that tests/clients/test_scenario.py describes.

library(meshpoll)

simulate <- function(point, seed) {
  set.seed(1) # as simulators do, which must not make two requests look alike
  stopifnot(is.double(point$x), is.integer(point$n))
  x <- point$x - 1
  n <- point$n - 3
  extra <- (point$mode == "l\u00e4ng") + 2 * isTRUE(point$spare)
  c(cost = x * x + n * n + extra + seed %% 1024 / 1024, size = point$n)
}

simulate_lists <- function(point, seed) {
  stopifnot(is.integer(point$staff), is.integer(point$high), is.character(point$order))
  stopifnot(is.double(point$share), is.logical(point$lit))
  flow <- c(point$staff + c(match("a", point$order) - 1, sum(point$high)), 0)
  if (seed %% 16 == 3) return(flow)
  length <- if (seed %% 16 < 3) c(0, 1, 3)[[seed %% 16 + 1]] else 2
  delay <- point$share + seed %% 1024 / 1024 + point$lit
  list(delay = delay, flow = flow[seq_len(length)], low = length(point$high))
}

simulators <- list(
  lists = simulate_lists,
  "what-if" = simulate_lists,
  steady = function(point, seed) {
    Sys.sleep(0.01)
    simulate(point, seed)
  },
  flaky = function(point, seed) {
    if (seed %% 7 == 0) stop("no licence")
    responses <- simulate(point, seed)
    if (seed %% 7 == 1) responses[["cost"]] <- NaN
    responses
  },
  broken = function(point, seed) stop("no licence"),
  slow = function(point, seed) {
    writeLines("simulating")
    flush(stdout())
    Sys.sleep(2.5)
    simulate(point, seed)
  }
)

by_hand <- function(study) {
  while (result(study)$state == "running") {
    tasks <- ask(study, max_tasks = 4, wait_seconds = 1)
    unwanted <- renew(study, tasks)
    for (task in Filter(function(task) !task$id %in% unwanted, tasks)) {
      tell(study, task, lapply(task$seeds, simulate, point = task$point))
    }
  }
  result(study)
}

arguments <- commandArgs(trailingOnly = TRUE)
if (length(arguments) != 3) stop("usage: scenario.R ADDRESS SPEC MODE")
client <- connect(arguments[[1]])
text <- readLines(arguments[[2]], warn = FALSE)
study <- open_study(client, create_study(client, text)$name)
mode <- arguments[[3]]
if (mode == "lists") {
  # The same spec as R users write it, where a vector of one looks like a single value. The server
  # would refuse another spec under this name.
  spec <- jsonlite::parse_json(text, simplifyVector = TRUE, simplifyDataFrame = FALSE)
  spec$variables[[4]][c("high", "start")] <- lapply(spec$variables[[4]][c("high", "start")], I)
  spec$objectives[[1]]$targets$low <- I(spec$objectives[[1]]$targets$low)
  spec$candidates <- jsonlite::parse_json(text, simplifyVector = TRUE)$candidates
  study <- create_study(client, spec)
}
if (mode == "what-if") {
  evaluate(study, list(staff = 2:3, high = 4, order = c("b", "a", "l\u00e4ng")), 40)
}
answer <- if (mode == "by-hand") by_hand(study) else work(study, simulators[[mode]])

shown <- answer[c("state", "replications", "failures")]
shown$point <- answer$best$point
if (mode %in% c("lists", "what-if")) shown$point <- lapply(shown$point, I)
shown$cost <- answer$best$estimates$cost$value
for (evaluation in answer$evaluations) shown$difference <- evaluation$difference$value
writeLines(meshpoll:::to_json(shown), useBytes = TRUE)
