# The calls on a client and on a study. man/ describes them.

connect <- function(address, token = NULL, token_file = NULL, ca_file = NULL, patience = 30) {
  new_client(settle(address, token, token_file, ca_file, patience))
}

create_study <- function(client, spec) study_from(client, "CreateStudy", spec_request(spec))

open_study <- function(client, name) study_from(client, "GetStudy", list(study = unname(name)))

study_from <- function(client, method, request) {
  check_class(client, "meshpoll_client", "client", "connect()")
  spec <- call_server(client, method, request)$spec
  structure(list(name = spec$name, spec = spec, client = client), class = "meshpoll_study")
}

check_study <- function(study) {
  check_class(study, "meshpoll_study", "study", "create_study() or open_study()")
}

call_study <- function(study, method, fields = list(), ...) {
  check_study(study)
  call_server(study$client, method, c(list(study = study$name), fields), ...)
}

ask <- function(study, max_tasks = NULL, max_replications = NULL, max_total_replications = NULL,
                wait_seconds = 0, worker = NULL, only_evaluations = NULL, by_hand = NULL) {
  fields <- list(
    worker = worker %||% worker_name(),
    request_id = new_request_id(),
    max_tasks = max_tasks,
    max_replications = max_replications,
    max_total_replications = max_total_replications,
    wait_seconds = wait_seconds,
    only_evaluations = only_evaluations,
    by_hand = by_hand
  )
  timeout <- 30 + min(max(wait_seconds, 0), 300)
  lapply(call_study(study, "Ask", fields, timeout = timeout)$tasks, as_task, study$spec)
}

tell <- function(study, task, outcomes, seeds = task$seeds) {
  check_study(study)
  check_class(task, "meshpoll_task", "task", "the list that ask() returns")
  if (length(outcomes) != length(seeds) || inherits(outcomes, "condition")) {
    refuse(
      "task ", task$id, " needs a list of ", length(seeds), " outcomes. Give one for each seed, ",
      "or say with seeds = which these are."
    )
  }
  responses <- declared_responses(study$spec)
  results <- lapply(seq_along(seeds), function(i) {
    c(list(task = task$id, seed = seeds[[i]]), report(outcomes[[i]], responses))
  })
  told <- call_study(study, "Tell", list(results = results))
  invisible(told[c("accepted", "duplicates", "conflicts", "state")])
}

renew <- function(study, tasks) {
  if (inherits(tasks, "meshpoll_task")) tasks <- list(tasks)
  as.character(call_study(study, "Renew", list(tasks = as.list(task_ids(tasks))))$tasks)
}

task_ids <- function(tasks) vapply(tasks, `[[`, "", "id", USE.NAMES = FALSE)

evaluate <- function(study, points, replications) {
  check_study(study)
  if (!is.data.frame(points) && !is.null(names(points))) points <- list(points)
  fields <- list(
    points = shaped_points(points, study$spec$variables),
    replications = replications,
    request_id = new_request_id()
  )
  call_study(study, "EvaluatePoints", fields)
  invisible()
}

result <- function(study) as_result(call_study(study, "GetStudy")$result, study$spec)

print.meshpoll_client <- function(x, ...) {
  cat("<meshpoll client of ", x$url, ">\n", sep = "")
  invisible(x)
}

print.meshpoll_study <- function(x, ...) {
  cat("<meshpoll study '", x$name, "' at ", x$client$url, ">\n", sep = "")
  invisible(x)
}
