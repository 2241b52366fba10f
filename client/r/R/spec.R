# A spec, from a list or from JSON text, as the body of CreateStudy. The server checks its keys.

spec_request <- function(spec) {
  if (is.list(spec)) return(to_json(list(spec = shaped_spec(spec))))
  if (!is.character(spec)) refuse("the spec must be a named list, or JSON text.")
  text <- paste(as_utf8(spec), collapse = "\n")
  valid <- jsonlite::validate(text)
  if (!valid) refuse("the spec is not valid JSON: ", attr(valid, "err"))
  paste0("{\"spec\":", text, "}")
}

# R cannot tell a vector of one from a scalar, nor an empty list from an empty table.
shaped_spec <- function(spec) {
  spec <- with_arrays(spec, c("outputs", "constraints"))
  spec <- with_each(spec, "variables", shaped_variable)
  spec <- with_each(spec, "objectives", shaped_objective)
  spec[["candidates"]] <- shaped_points(spec[["candidates"]], spec[["variables"]])
  without_empty(spec, c("tolerance", "budget", "solver", "on_failure", "stop"))
}

shaped_points <- function(points, variables) {
  if (!is.list(points)) return(points)
  if (is.data.frame(points)) points <- lapply(seq_len(nrow(points)), frame_row, points)
  lists <- lapply(Filter(is_list_variable, variables), `[[`, "name")
  lapply(points, with_arrays, unlist(lists))
}

is_list_variable <- function(variable) {
  is.list(variable) && (!is.null(variable[["size"]]) || takes_values_as_list(variable))
}

takes_values_as_list <- function(variable) isTRUE(variable[["type"]] %in% c("permutation", "subset"))

shaped_variable <- function(variable) {
  if (!is.list(variable)) return(variable)
  for (key in c("low", "high", "start")) variable[[key]] <- unname(variable[[key]])
  variable <- with_arrays(variable, c("values", if (takes_values_as_list(variable)) "start"))
  with_each(variable, "neighbors", with_arrays, "to")
}

shaped_objective <- function(objective) {
  objective <- with_each(with_each(objective, "targets", unname), "weights", unname)
  without_empty(objective, c("targets", "weights"))
}

# A list variable is a column of vectors, or a matrix. NA marks an inactive variable.
frame_row <- function(i, frame) {
  cells <- lapply(frame, function(column) if (is.matrix(column)) column[i, ] else column[[i]])
  Filter(function(cell) !length(cell) || !all(is.na(cell)), cells)
}

with_arrays <- function(table, keys) {
  for (key in intersect(keys, names(table))) {
    if (!is.null(table[[key]])) {
      table <- as.list(table)
      table[[key]] <- unname(as.list(without_as_is(table[[key]])))
    }
  }
  table
}

with_each <- function(table, key, change, ...) {
  if (is.list(table) && is.list(table[[key]])) table[[key]] <- lapply(table[[key]], change, ...)
  table
}

without_empty <- function(table, keys) {
  for (key in intersect(keys, names(table))) {
    if (!length(table[[key]])) table[[key]] <- NULL
  }
  table
}
