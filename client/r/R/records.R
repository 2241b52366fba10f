# The server's replies as R values. Its JSON already tells integers from doubles.

as_point <- function(values, spec) {
  for (variable in spec$variables) {
    entries <- values[[variable$name]]
    if (is.list(entries)) values[[variable$name]] <- as_vector(entries, variable[["values"]])
  }
  structure(values, class = c("meshpoll_point", "list"))
}

# The type is that of all the variable's values, even where none is chosen. Values of several
# types stay a list.
as_vector <- function(entries, values) {
  if (length(unique(vapply(values, mode, ""))) > 1) return(entries)
  c(unlist(values)[0], unlist(entries))
}

# A list's own `$` matches partly, so an inactive `spare` would give the value of `spare_parts`.
`$.meshpoll_point` <- function(x, name) .subset2(x, name)

print.meshpoll_point <- function(x, ...) {
  shown <- vapply(x, function(value) toString(vapply(value, format, "", ...)), "")
  writeLines(paste(names(x), "=", ifelse(lengths(x) == 1, shown, paste0("[", shown, "]"))))
  invisible(x)
}

as_task <- function(task, spec) {
  task$point <- as_point(task$point, spec)
  task$seeds <- as.integer(task$seeds)
  structure(task, class = "meshpoll_task")
}

as_recommendation <- function(entry, spec) {
  entry$point <- as_point(entry$point, spec)
  if (length(entry$baseline)) entry$baseline <- as_point(entry$baseline, spec)
  entry
}

as_result <- function(result, spec) {
  if (!is.null(result$best)) result$best <- as_recommendation(result$best, spec)
  result$front <- lapply(result$front, as_recommendation, spec)
  result$alternatives <- lapply(result$alternatives, as_recommendation, spec)
  result$evaluations <- lapply(result$evaluations, as_recommendation, spec)
  result$start <- as_point(result$start, spec)
  result
}
