# What a spec wants of each replication.

entry_names <- function(list, length) sprintf("%s[%d]", list, seq_len(length) - 1L)

# `names` has each entry of a list, and `keys` for each of those the name of its list, or its own.
# `lengths` are those of the lists among the targets.
declared_responses <- function(spec) {
  names <- character()
  lengths <- list()
  for (objective in spec$objectives) {
    targets <- objective[["targets"]]
    if (!nzchar(objective[["formula"]] %||% "") && !length(targets)) {
      names <- c(names, objective[["output"]] %||% objective$name)
    }
    for (key in names(targets)) {
      is_list <- is.list(targets[[key]])
      names <- c(names, if (is_list) entry_names(key, length(targets[[key]])) else key)
      if (is_list) lengths[[key]] <- max(lengths[[key]], length(targets[[key]]))
    }
  }
  names <- unique(c(names, as.character(spec$outputs)))
  list(names = names, keys = sub("(.)\\[[0-9]+\\]$", "\\1", names), lengths = lengths)
}
