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
  spec <- with_each(spec, "variables", function(variable) {
    with_each(with_arrays(variable, "values"), "neighbors", with_arrays, "to")
  })
  rows <- spec[["candidates"]]
  if (is.data.frame(rows)) {
    row <- function(i) Filter(Negate(is.na), lapply(rows, `[[`, i))
    spec[["candidates"]] <- lapply(seq_len(nrow(rows)), row)
  }
  for (key in c("tolerance", "budget", "solver")) {
    if (!length(spec[[key]])) spec[[key]] <- NULL
  }
  spec
}

with_arrays <- function(table, keys) {
  for (key in intersect(keys, names(table))) table[[key]] <- unname(as.list(table[[key]]))
  table
}

with_each <- function(table, key, change, ...) {
  if (is.list(table) && is.list(table[[key]])) table[[key]] <- lapply(table[[key]], change, ...)
  table
}
