# The loop that asks, simulates and tells.

batch_seconds <- 0.25 # of simulating between two calls: a crash loses little
overdue_seconds <- 1 # after which a batch that proves slow is cut short
largest_batch <- 2000 # replications
poll_seconds <- 1 # also the longest that an idle worker takes to stop

work <- function(study, simulate) {
  check_study(study)
  if (!is.function(simulate)) refuse("simulate must be a function of (point, seed).")
  worker <- list2env(list(study = study, results = list(), unfinished = character(), batch = 1))
  worker$helper <- start_helper(study)
  on.exit({
    worker$helper$kill()
    give_back(worker)
  })
  await_helper(worker$helper)
  repeat {
    reply <- exchange(worker)
    hold(worker$helper, reply$tasks)
    if (length(reply$tasks)) {
      simulate_batch(worker, lapply(reply$tasks, as_task, study$spec), simulate)
    } else if (reply$state != "running") {
      answer <- call_study(study, "GetStudy", patience = Inf)$result
      if (answer$state == "finished" || answer$stop_reason %in% c("failures", "error")) {
        return(as_result(answer, study$spec))
      }
    }
  }
}

untold <- function(worker) list(results = worker$results, release = as.list(worker$unfinished))

# Tells what there is to tell, and asks for more in the same call.
exchange <- function(worker) {
  ask <- list(
    worker = worker_name(),
    request_id = new_request_id(),
    max_tasks = worker$batch,
    max_total_replications = worker$batch,
    # A long poll would hold back the acknowledgment, and the news of a pause.
    wait_seconds = if (length(worker$results)) 0 else poll_seconds
  )
  # An interrupt waits until the reply's leases are noted, so that they can be given back.
  noting_leases <- function(reply) {
    suspendInterrupts({
      worker$unfinished <- task_ids(reply$tasks)
      worker$results <- list()
      reply
    })
  }
  fields <- c(untold(worker), list(ask = ask))
  call_study(worker$study, "Tell", fields, patience = Inf, guard = noting_leases)
}

simulate_batch <- function(worker, tasks, simulate) {
  responses <- declared_responses(worker$study$spec)
  began <- now()
  unwanted <- character()
  for (task in tasks) {
    for (seed in task$seeds) {
      spent <- now() - began
      if (spent > batch_seconds) unwanted <- c(unwanted, worker$helper$read_output_lines())
      if (task$id %in% unwanted || (length(worker$results) && spent > overdue_seconds)) break
      outcome <- tryCatch(
        report(simulate(task$point, seed), responses),
        error = function(error) report(error, responses)
      )
      worker$results[[length(worker$results) + 1]] <- c(list(task = task$id, seed = seed), outcome)
      if (seed == task$seeds[[length(task$seeds)]]) {
        worker$unfinished <- setdiff(worker$unfinished, task$id)
      }
    }
  }
  worker$helper$read_output_lines() # old news would fill the pipe, and block the helper
  # Failing fast earns no larger batches.
  if (any(vapply(worker$results, function(result) is.null(result$failure), NA))) {
    fitting <- floor(length(worker$results) * batch_seconds / max(now() - began, 0.001))
    worker$batch <- max(1, min(fitting, 4 * worker$batch, largest_batch))
  }
}

give_back <- function(worker) {
  if (length(worker$results) || length(worker$unfinished)) {
    tryCatch(
      call_study(worker$study, "Tell", untold(worker), timeout = 5, patience = 0),
      meshpoll_error = function(error) NULL # the leases expire instead
    )
  }
}
