# Where to connect and with which credentials, from arguments, files or the environment.

settle <- function(address, token, token_file, ca_file, patience) {
  if (!is.character(address) || !length(address) || anyNA(address)) address <- ""
  # strsplit drops one empty part at the end, so that of the user's is left to be refused.
  addresses <- unlist(strsplit(paste0(address, ","), ",", fixed = TRUE))
  servers <- lapply(addresses, find_server, ca_file)
  if (!is.numeric(patience) || !isTRUE(patience >= 0)) refuse("patience must be 0 seconds or more.")
  list(servers = servers, token = find_token(token, token_file), patience = patience)
}

find_server <- function(address, ca_file) {
  form <- "^(?:(https?)://)?(\\[[^]]+\\]|[\\w.-]+)(?::(\\d{1,5}))?/?$"
  address <- tolower(trimws(address))
  parts <- regmatches(address, regexec(form, address, perl = TRUE))[[1]]
  scheme <- parts[2]
  host <- parts[3]
  port <- parts[4]
  # The HTTP port has no usual number, so only a scheme can imply one.
  usable <- length(parts) && if (nzchar(port)) as.integer(port) %in% 1:65535 else nzchar(scheme)
  if (!usable || grepl("^[0-9]+$", host)) {
    refuse(
      "the server's address is '", address, "'. Write it like localhost:8080, with the port ",
      "of `meshpoll serve --http-port`."
    )
  }
  ca_file <- if (scheme != "http") find_authorities(ca_file)
  if (!nzchar(scheme)) scheme <- if (is.null(ca_file)) "http" else "https"
  list(
    url = paste0(scheme, "://", host, if (nzchar(port)) ":", port),
    loopback = grepl("^(localhost|127\\.[0-9.]+|0\\.0\\.0\\.0|\\[::1?\\])$", host),
    ca_file = ca_file
  )
}

from_environment <- function(name) {
  value <- Sys.getenv(name)
  if (nzchar(value)) value
}

find_token <- function(token, file) {
  source <- "token"
  if (is.null(token) && is.null(file)) {
    source <- "MESHPOLL_TOKEN"
    token <- from_environment("MESHPOLL_TOKEN")
    file <- from_environment("MESHPOLL_TOKEN_FILE")
  }
  if (is.null(token)) {
    if (is.null(file)) return(NULL)
    token <- file_content(file, "the token file")
    source <- paste("the token file", file)
  }
  token <- if (is_string(token)) trimws(as_utf8(token)) else ""
  if (!grepl("^[!-~]{1,4096}$", token, perl = TRUE)) {
    refuse(source, " must hold one word of 1 to 4,096 ASCII letters, digits and signs.")
  }
  token
}

find_authorities <- function(file) {
  file <- file %||% from_environment("MESHPOLL_CA_FILE")
  if (is.null(file)) return(NULL)
  text <- file_content(file, "the CA file")
  if (!grepl("-----BEGIN CERTIFICATE-----", text, fixed = TRUE, useBytes = TRUE)) {
    refuse("the CA file ", file, " holds no certificate. Give one in PEM form.")
  }
  normalizePath(file)
}

# The name is not shown, in case a token was given for it.
file_content <- function(file, role) {
  if (!is_string(file) || file.access(file, 4) != 0 || dir.exists(file)) {
    refuse(role, " cannot be read. Correct its path.")
  }
  paste(readLines(file, warn = FALSE), collapse = "\n")
}
