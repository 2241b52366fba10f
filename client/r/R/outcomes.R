# What a simulator may give for one replication, and how that is told.

response_names <- function(spec) {
  read <- vapply(spec$objectives, function(objective) objective$output %||% objective$name, "")
  unique(c(read, as.character(spec$outputs)))
}

failure <- function(reason) {
  list(failure = substr(as_utf8(paste(reason, collapse = "\n")), 1, 2000))
}

# Signals an error where a response is missing or is not a number.
report <- function(outcome, responses) {
  if (inherits(outcome, "condition")) return(failure(conditionMessage(outcome)))
  if (is.atomic(outcome) && length(outcome) == 1) {
    if (is.na(outcome)) return(failure(paste("the simulator gave", outcome)))
    # A lone number often carries a stray name, as from quantile() or coef().
    if (length(responses) == 1) names(outcome) <- responses
  }
  values <- list()
  for (name in responses) {
    value <- if (name %in% names(outcome)) outcome[[name]]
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
