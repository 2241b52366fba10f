# Calls over HTTP that wait out a restart. Every call of the protocol is safe to send twice.

process <- new.env()

.onLoad <- function(libname, pkgname) {
  process$loader <- Sys.getpid()
  process$requests <- 0
}

# The settings are kept in a closure, so that printing or str() cannot show the token.
new_client <- function(settings) {
  force(settings)
  structure(list(url = settings$url, settings = function() settings), class = "meshpoll_client")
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
    reply <- tryCatch(guard(send(settings, method, body, timeout)), meshpoll_unavailable = identity)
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

send <- function(settings, method, body, timeout) {
  url <- paste0(settings$url, "/meshpoll.v1.OptimizerService/", method)
  handle <- new_handle(settings, body, timeout)
  response <- tryCatch(curl::curl_fetch_memory(url, handle), error = conditionMessage)
  if (is.character(response)) stop(connection_error(settings, response))
  reply <- tryCatch(from_json(rawToChar(response$content)), error = function(error) NULL)
  status <- response$status_code
  if (is.list(reply)) {
    if (status == 200) return(reply)
    if (is_string(reply[["code"]])) stop(meshpoll_error(reply[["code"]], reply[["message"]]))
  }
  if (status %in% 502:504) stop(connection_error(settings, paste("HTTP status", status)))
  stop(meshpoll_error(
    "failed_precondition",
    "the server at ", settings$url, " is not meshpoll (HTTP status ", status, "). Check the address."
  ))
}

# Handles are cheap, and curl shares its open connections among them.
new_handle <- function(settings, body, timeout) {
  handle <- curl::new_handle(
    copypostfields = charToRaw(body),
    postfieldsize = nchar(body, "bytes"),
    timeout_ms = ceiling(1000 * timeout),
    followlocation = FALSE
  )
  if (settings$loopback) curl::handle_setopt(handle, noproxy = "*")
  if (!is.null(settings$ca_file)) {
    curl::handle_setopt(handle, cainfo = settings$ca_file, capath = NULL)
  }
  # Forks, as from mclapply, would read each other's replies from a connection that they inherit.
  if (Sys.getpid() != process$loader) {
    curl::handle_setopt(handle, fresh_connect = TRUE, forbid_reuse = TRUE)
  }
  headers <- list("Content-Type" = "application/json")
  if (!is.null(settings$token)) headers$Authorization <- paste("Bearer", settings$token)
  curl::handle_setheaders(handle, .list = headers)
}

connection_error <- function(settings, reason) {
  if (grepl("aborted by an application callback", reason, fixed = TRUE)) {
    return(meshpoll_error("cancelled", "the call was interrupted."))
  }
  if (grepl("certificate", reason, ignore.case = TRUE)) {
    return(meshpoll_error(
      "failed_precondition",
      "the certificate of the server at ", settings$url, " is not trusted, has expired, or is for ",
      "another name. Give its issuer's with ca_file or MESHPOLL_CA_FILE, and use a name that it lists."
    ))
  }
  tls <- startsWith(settings$url, "https")
  meshpoll_error(
    "unavailable",
    "no meshpoll server answers at ", settings$url, " (", trimws(reason), "). Start one with ",
    "`meshpoll serve --http-port PORT`, or check that the address has that port. If the server has ",
    if (tls) "no TLS, start it with http://." else "TLS, start it with https://."
  )
}
