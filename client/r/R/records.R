# The server's replies as R values. Its JSON already tells integers from doubles.

as_point <- function(values) structure(values, class = c("meshpoll_point", "list"))

# A list's own `$` matches partly, so an inactive `spare` would give the value of `spare_parts`.
`$.meshpoll_point` <- function(x, name) .subset2(x, name)

print.meshpoll_point <- function(x, ...) {
  writeLines(paste(names(x), "=", vapply(x, format, "", ...)))
  invisible(x)
}

as_task <- function(task) {
  task$point <- as_point(task$point)
  task$seeds <- as.integer(task$seeds)
  structure(task, class = "meshpoll_task")
}

as_recommendation <- function(entry) {
  entry$point <- as_point(entry$point)
  entry
}

as_result <- function(result) {
  if (!is.null(result$best)) result$best <- as_recommendation(result$best)
  result$front <- lapply(result$front, as_recommendation)
  result$alternatives <- lapply(result$alternatives, as_recommendation)
  result$start <- as_point(result$start)
  result
}
