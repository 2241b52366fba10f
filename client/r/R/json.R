# jsonlite reads doubles exactly, but before 1.8.5 it writes at most 15 of their 17 digits.

# What has names is an object. Without names, a single value is a scalar unless it is
# in I(), and all else an array. A NULL in an object is left out.
to_json <- function(x, name = "a value") {
  keys <- names(x)
  is_array <- is.list(x) || length(x) != 1 || inherits(x, "AsIs")
  if (is.factor(x)) x <- as.character(x)
  if (!is.null(keys)) {
    given <- which(!vapply(x, is.null, NA))
    values <- vapply(given, function(i) to_json(x[[i]], keys[[i]]), "")
    members <- paste0(json_strings(keys[given]), ":", values, collapse = ",", recycle0 = TRUE)
    paste0("{", members, "}")
  } else if (is_array) {
    paste0("[", paste(vapply(without_as_is(x), to_json, "", name), collapse = ","), "]")
  } else {
    json_scalar(x, name)
  }
}

without_as_is <- function(x) `oldClass<-`(x, setdiff(oldClass(x), "AsIs"))

json_scalar <- function(x, name) {
  if (!(is.character(x) || is.logical(x) || is.numeric(x))) {
    refuse(name, " is of class ", class(x)[[1]], ". Give a number, a string or a logical.")
  }
  if (is.na(x) || is.infinite(x)) refuse(name, " is ", x, ". Give a finite value, or leave it out.")
  if (is.character(x)) return(json_strings(x))
  if (is.logical(x)) tolower(x) else sprintf("%.17g", x)
}

json_strings <- function(text) {
  text <- gsub("([\"\\\\])", "\\\\\\1", as_utf8(text))
  if (any(grepl("[\001-\037]", text, useBytes = TRUE))) {
    for (code in 1:31) text <- gsub(intToUtf8(code), sprintf("\\u%04x", code), text, fixed = TRUE)
  }
  paste0("\"", text, "\"", recycle0 = TRUE)
}

# In the C locale, enc2utf8 alone would spell out the bytes of text that is UTF-8 already.
as_utf8 <- function(text) {
  foreign <- Encoding(text) == "latin1" | !validUTF8(text)
  text[foreign] <- enc2utf8(text[foreign])
  iconv(text, "UTF-8", "UTF-8", sub = "byte")
}

from_json <- function(text) {
  Encoding(text) <- "UTF-8"
  jsonlite::parse_json(text)
}
