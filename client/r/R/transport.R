# Calls over HTTP that wait out a restart. Every call of the protocol is safe to send twice.
# With several servers, a client stays with one until that is unavailable.

process <- new.env()

.onLoad <- function(libname, pkgname) {
  process$loader <- Sys.getpid()
  process$requests <- 0
}

# The settings are kept in a closure, so that printing or str() cannot show the token.
new_client <- function(settings) {
  client <- list(
    url = paste(vapply(settings$servers, `[[`, "", "url"), collapse = ","),
    settings = function() settings,
    current = list2env(list(place = 1)) # of the server that last answered
  )
  structure(client, class = "meshpoll_client")
}

worker_name <- function() paste0(substr(Sys.info()[["nodename"]], 1, 100), ":", Sys.getpid())

# Not from R's random stream: workers whose simulators set the same seed would share their ids.
new_request_id <- function() {
  process$requests <- process$requests + 1
  time <- as.numeric(Sys.time())
  sprintf("%s-%d-%.6f-%.0f", basename(tempdir()), Sys.getpid(), time, process$requests)
}

# `timeout` is for one try, and `patience` for trying again. `guard` wraps each try.
call_server <- function(client, method, request, timeout = 30, patience = NULL, guard = identity) {
  settings <- client$settings()
  body <- if (is.list(request)) to_json(request) else request
  give_up <- NULL
  pause <- 0.05
  repeat {
    reply <- tryCatch(
      guard(try_each(client, method, body, timeout)),
      meshpoll_unavailable = identity
    )
    if (!inherits(reply, "error")) return(reply)
    if (is.null(give_up) && identical(patience, Inf)) {
      message("Waiting for the server: ", conditionMessage(reply))
    }
    give_up <- give_up %||% (now() + (patience %||% settings$patience))
    if (now() >= give_up) stop(reply)
    Sys.sleep(pause)
    pause <- min(2 * pause, 1)
  }
}

# Tries each server in turn, as far as the first that is available.
try_each <- function(client, method, body, timeout) {
  settings <- client$settings()
  count <- length(settings$servers)
  reasons <- character()
  for (place in (client$current$place + seq_len(count) - 2) %% count + 1) {
    reply <- tryCatch(
      send(settings$servers[[place]], settings$token, method, body, timeout),
      meshpoll_unavailable = identity
    )
    if (!inherits(reply, "error")) {
      client$current$place <- place
      return(reply)
    }
    reasons <- c(reasons, conditionMessage(reply))
  }
  stop(meshpoll_error("unavailable", paste(reasons, collapse = " Also, ")))
}

send <- function(server, token, method, body, timeout) {
  url <- paste0(server$url, "/meshpoll.v1.OptimizerService/", method)
  handle <- new_handle(server, token, body, timeout)
  response <- tryCatch(curl::curl_fetch_memory(url, handle), error = conditionMessage)
  if (is.character(response)) stop(connection_error(server, response))
  reply <- tryCatch(from_json(rawToChar(response$content)), error = function(error) NULL)
  status <- response$status_code
  if (is.list(reply)) {
    if (status == 200) return(reply)
    if (is_string(reply[["code"]])) stop(meshpoll_error(reply[["code"]], reply[["message"]]))
  }
  if (status %in% 502:504) stop(connection_error(server, paste("HTTP status", status)))
  stop(meshpoll_error(
    "failed_precondition",
    "the server at ", server$url, " is not meshpoll (HTTP status ", status, "). Check the address."
  ))
}

# Handles are cheap, and curl shares its open connections among them.
new_handle <- function(server, token, body, timeout) {
  handle <- curl::new_handle(
    copypostfields = charToRaw(body),
    postfieldsize = nchar(body, "bytes"),
    timeout_ms = ceiling(1000 * timeout),
    followlocation = FALSE
  )
  if (server$loopback) curl::handle_setopt(handle, noproxy = "*")
  if (!is.null(server$ca_file)) {
    curl::handle_setopt(handle, cainfo = server$ca_file, capath = NULL)
  }
  # Forks, as from mclapply, would read each other's replies from a connection that they inherit.
  if (Sys.getpid() != process$loader) {
    curl::handle_setopt(handle, fresh_connect = TRUE, forbid_reuse = TRUE)
  }
  headers <- list("Content-Type" = "application/json")
  if (!is.null(token)) headers$Authorization <- paste("Bearer", token)
  curl::handle_setheaders(handle, .list = headers)
}

connection_error <- function(server, reason) {
  if (grepl("aborted by an application callback", reason, fixed = TRUE)) {
    return(meshpoll_error("cancelled", "the call was interrupted."))
  }
  if (grepl("certificate", reason, ignore.case = TRUE)) {
    return(meshpoll_error(
      "failed_precondition",
      "the certificate of the server at ", server$url, " is not trusted, has expired, or is for ",
      "another name. Give its issuer's with ca_file or MESHPOLL_CA_FILE, and use a name that it lists."
    ))
  }
  tls <- startsWith(server$url, "https")
  meshpoll_error(
    "unavailable",
    "no meshpoll server answers at ", server$url, " (", trimws(reason), "). Start one with ",
    "`meshpoll serve --http-port PORT`, or check that the address has that port. If the server has ",
    if (tls) "no TLS, start it with http://." else "TLS, start it with https://."
  )
}
