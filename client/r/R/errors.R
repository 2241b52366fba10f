# An error has no call, since the text of a call could show a token.
meshpoll_error <- function(code, ...) {
  errorCondition(paste0(...), code = code, class = c(paste0("meshpoll_", code), "meshpoll_error"))
}

refuse <- function(...) stop(meshpoll_error("invalid_argument", ...))

is_string <- function(x) is.character(x) && length(x) == 1 && !is.na(x)

check_class <- function(x, class, name, source) {
  if (!inherits(x, class)) refuse(name, " must come from ", source, ".")
}

now <- function() proc.time()[["elapsed"]]

`%||%` <- function(x, otherwise) if (is.null(x)) otherwise else x
