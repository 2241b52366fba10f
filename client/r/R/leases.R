# Keeps leases alive from a helper process, since R does nothing else while it simulates.
#
# The helper reads lines of JSON: its settings, and then each new set of tasks to renew. A pipe
# keeps the token off the command line and the disk, and its closing ends the helper however the
# parent ends. The helper writes a line when it is ready, and then the ids of unwanted tasks.

start_helper <- function(study) {
  libraries <- c(dirname(getNamespaceInfo("meshpoll", "path")), .libPaths())
  helper <- keeping_random_stream(processx::process$new(
    file.path(R.home("bin"), "Rscript"),
    c("--vanilla", "--default-packages=NULL", "-e", "meshpoll:::keep_renewing()"),
    stdin = "|", stdout = "|", stderr = "",
    env = c("current", R_LIBS = paste(libraries, collapse = .Platform$path.sep))
  ))
  settings <- study$client$settings()
  settings$patience <- 0
  write_line(helper, list(study = study$name, settings = settings))
  helper
}

# processx draws a name for each process from the user's random stream.
keeping_random_stream <- function(code) {
  user <- globalenv()
  before <- user$.Random.seed
  on.exit({
    if (!is.null(before)) user$.Random.seed <- before
    else if (!is.null(user$.Random.seed)) rm(".Random.seed", envir = user)
  })
  code
}

# A short lease could run out while the helper is still loading.
await_helper <- function(helper) {
  while (!length(helper$read_output_lines())) {
    check_helper(helper)
    helper$poll_io(1000)
  }
}

check_helper <- function(helper) {
  if (!helper$is_alive()) {
    stop(meshpoll_error(
      "internal",
      "the process that renews leases has ended. Check that Rscript can load the installed package."
    ))
  }
}

# Renews these tasks from now on, in place of the last ones.
hold <- function(helper, tasks) {
  period <- min(vapply(tasks, `[[`, 0, "lease_seconds") / 3, 20)
  write_line(helper, list(tasks = as.list(task_ids(tasks)), period = period))
}

write_line <- function(helper, content) {
  left <- charToRaw(paste0(to_json(content), "\n"))
  repeat {
    check_helper(helper)
    left <- helper$write_input(left)
    if (!length(left)) return(invisible())
    Sys.sleep(0.01)
  }
}

# The helper's whole life.
keep_renewing <- function() {
  parent <- processx::conn_create_fd(0, encoding = "UTF-8")
  read_lines <- line_reader(parent)
  setup <- NULL
  holding <- list()
  due <- Inf
  while (processx::conn_is_incomplete(parent)) {
    lines <- read_lines(min(max(due - now(), 0), 60))
    if (length(lines) && is.null(setup)) {
      setup <- from_json(lines[[1]])
      client <- new_client(setup$settings)
      loadNamespace("curl")
      say("ready")
    } else if (length(lines)) {
      holding <- from_json(lines[[length(lines)]])
      due <- if (length(holding$tasks)) now() + holding$period else Inf
    } else if (now() >= due) {
      due <- now() + holding$period
      say(unwanted_among(client, setup$study, holding))
    }
  }
}

# A function that waits some seconds for whole lines. conn_read_lines would block on standard input.
line_reader <- function(connection) {
  partial <- ""
  function(seconds) {
    if (processx::poll(list(connection), as.integer(1000 * seconds))[[1]] != "ready") return(NULL)
    text <- paste0(partial, processx::conn_read_chars(connection))
    pieces <- strsplit(paste0(text, "\n"), "\n", fixed = TRUE)[[1]]
    partial <<- pieces[[length(pieces)]]
    pieces[-length(pieces)]
  }
}

unwanted_among <- function(client, study, holding) {
  request <- list(study = study, tasks = holding$tasks)
  tryCatch(
    call_server(client, "Renew", request, max(holding$period, 5))$tasks,
    meshpoll_error = function(error) NULL # the loop's own next call reports a fault that lasts
  )
}

say <- function(lines) {
  writeLines(as.character(lines))
  flush(stdout())
}
