# What a simulator may give for one replication, and how that is told.

failure <- function(reason) {
  list(failure = substr(as_utf8(paste(reason, collapse = "\n")), 1, 2000))
}

# Signals an error where a response is missing or is not a number. A list of the wrong length fails.
report <- function(outcome, declared) {
  if (inherits(outcome, "condition")) return(failure(conditionMessage(outcome)))
  if (is.atomic(outcome) && length(outcome) == 1 && is.na(outcome)) {
    return(failure(paste("the simulator gave", outcome)))
  }
  given <- with_entries(by_name(outcome, declared), declared)
  for (name in names(declared$lengths)) {
    length <- list_length(name, names(given))
    if (length != declared$lengths[[name]]) {
      return(failure(paste0(
        "the simulator gave a list of ", length, " for '", name, "', but its targets are a list of ",
        declared$lengths[[name]], ". Give one number for each target, as in list(", name, " = c(...))."
      )))
    }
  }
  values <- structure(list(), names = character())
  for (name in declared$names) {
    value <- given[[name]]
    if (!(is.numeric(value) || is.logical(value)) || length(value) != 1) {
      refuse(
        "the simulator gave no single number for '", name, "'. Give every response, under its ",
        "name in the spec."
      )
    }
    if (!is.finite(value)) return(failure(paste0("the simulator gave ", value, " for '", name, "'")))
    values[[name]] <- as.double(value)
  }
  list(responses = values)
}

# A bare number or vector is the study's only response. It often carries stray names, as from
# quantile(), coef() or predict().
by_name <- function(outcome, declared) {
  keys <- unique(declared$keys)
  is_named <- any(names(outcome) %in% c(declared$names, keys))
  is_vector <- is.numeric(outcome) || is.logical(outcome)
  is_bare <- (is_vector && !is_named) || (is.list(outcome) && is.null(names(outcome)))
  if (is_bare && length(keys) == 1) return(structure(list(outcome), names = keys))
  if (is_bare && length(keys) > 1) {
    refuse(
      "the simulator gave values without the names of the responses, which are ",
      toString(keys, width = 200), ". Give a list with each under its name."
    )
  }
  if (is.null(names(outcome))) list() else as.list(outcome)
}

# Adds flow[0], flow[1] and so on for each list that the study reads.
with_entries <- function(given, declared) {
  lists <- unique(declared$keys[declared$keys != declared$names])
  for (name in intersect(lists, names(given))) {
    entries <- as.list(given[[name]])
    given[entry_names(name, length(entries))] <- entries
  }
  given
}
