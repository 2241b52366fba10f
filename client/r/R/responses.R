# What a spec wants of each replication.

entry_names <- function(list, length) sprintf("%s[%d]", list, seq_len(length) - 1L)

list_length <- function(list, names) {
  match(FALSE, entry_names(list, length(names) + 1) %in% names) - 1
}

# `names` has each entry of a list, and `keys` for each of those the name of its list, or its own.
# `lengths` are those of the lists among the targets.
declared_responses <- function(spec) {
  names <- character()
  lists <- character()
  for (objective in spec$objectives) {
    targets <- objective[["targets"]]
    if (!nzchar(objective[["formula"]] %||% "") && !length(targets)) {
      names <- c(names, objective[["output"]] %||% objective$name)
    }
    for (key in names(targets)) {
      is_list <- is.list(targets[[key]])
      names <- c(names, if (is_list) entry_names(key, length(targets[[key]])) else key)
      if (is_list) lists <- union(lists, key)
    }
  }
  names <- unique(c(names, as.character(spec$outputs)))
  # Outputs, or another fit, may name further entries.
  lengths <- sapply(lists, list_length, names, simplify = FALSE)
  list(names = names, keys = sub("(.)\\[[0-9]+\\]$", "\\1", names), lengths = lengths)
}
