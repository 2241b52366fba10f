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

simulators <- list(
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
study <- open_study(client, create_study(client, readLines(arguments[[2]], warn = FALSE))$name)
mode <- arguments[[3]]
answer <- if (mode == "by-hand") by_hand(study) else work(study, simulators[[mode]])

shown <- answer[c("state", "replications", "failures")]
shown$point <- answer$best$point
shown$cost <- answer$best$estimates$cost$value
writeLines(meshpoll:::to_json(shown), useBytes = TRUE)
